//! `POST /revocations`.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Call, Refusal};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Revocation {
    subject: Option<String>,
    credential_id: Option<String>,
}

pub(super) async fn revoke(mut call: Call<'_>) -> Result<Value, Refusal> {
    let revocation: Revocation = call.json().await?;
    let revoked = match (revocation.subject, revocation.credential_id) {
        (Some(subject), None) => call.provider.revoke_subject(&subject).await?,
        (None, Some(id)) => call.provider.revoke_credential(&id).await?.into(),
        _ => return Err(Refusal::invalid("send either subject or credential_id")),
    };
    Ok(json!({"revoked": revoked}))
}
