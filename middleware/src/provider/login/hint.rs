//! A browser's hint at whose consent is remembered.
//!
//! The layer does not know the person when a request arrives. The hint lets it skip asking, and
//! opens nothing: the token endpoint releases only what the token's own subject has on record.

use serde::{Deserialize, Serialize};

use super::Logins;
use super::person::Person;
use super::request::Request;
use crate::provider::config::{ClientPolicy, Consent, Failure};
use crate::provider::grant::Grants;
use crate::store::{Item, Pool, StoreError};

/// It lacks the dot of a flow cookie, so that the provider's other pages still pass unread.
pub(crate) const COOKIE: &str = "-hint";

/// Stored under the cookie's secret.
#[derive(Serialize, Deserialize)]
struct Hint {
    subject: String,
}

impl Item for Hint {
    const KIND: &'static str = "consent hint";
    const POOL: Pool = Pool::Kept;
}

pub(crate) async fn save(cx: &Grants, secret: &str, subject: &str) -> Result<(), StoreError> {
    let subject = subject.to_owned();
    (cx.store
        .keep(secret, &Hint { subject }, cx.consent_lifetime))
    .await
}

/// Deletes a hint that names someone else than the person who logged in.
pub(crate) async fn delete_if_wrong(
    cx: &Grants,
    secret: &str,
    subject: &str,
) -> Result<bool, StoreError> {
    let hint = cx.store.get::<Hint>(secret).await?;
    let is_wrong = hint.is_some_and(|hint| hint.subject != subject);
    if is_wrong {
        cx.store.discard::<Hint>(secret).await?;
    }
    Ok(is_wrong)
}

/// Whether the person whom the hint names would not be shown a page for this request.
pub(crate) async fn spares_asking(
    cx: &Logins,
    secret: Option<&str>,
    policy: &ClientPolicy,
    request: &Request,
) -> Result<bool, Failure> {
    let Some(secret) = secret.filter(|_| policy.consent == Consent::Remember && !request.insists)
    else {
        return Ok(false);
    };
    let Some(Hint { subject }) = cx.store.get(secret).await? else {
        return Ok(false);
    };
    let person = Person::new(cx, policy, request, &subject);
    #[cfg(feature = "openid4vp")]
    if let Ok(Some(_)) = super::wallet::Need::of_person(&person).await {
        return Ok(false);
    }
    Ok(person.has_decided().await?
        || (cx.sign_in.is_some() && person.has_nothing_to_give().await.unwrap_or(false)))
}
