//! The access token of a request to the credential, deferred or notification endpoint.

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header, request};

use super::grant::{self, Permit};
use super::issue::Filling;
use super::own_token::{self, OwnToken};
use super::refusal::{invalid_token, voided};
use super::{CredentialType, Issuing, ledger, tokenless};
use crate::json::Object;
use crate::provider::config::Failure;
use crate::provider::grant::{Grant, Grants};
use crate::provider::release::Release;
use crate::provider::tokens::{Tokens, access_token, dpop, id_token};
use crate::provider::upstream::message;
use crate::web;

/// What a valid access token stands for.
pub(super) struct Access {
    pub(super) subject: String,
    pub(super) epoch: u64,
    pub(super) permits: Vec<Permit>,
    pub(super) origin: Origin,
    /// The token as the wallet knows it, which is what a proof's `ath` covers.
    pub(super) presented: String,
}

pub(super) enum Origin {
    Provider {
        grant: Box<Grant>,
        /// The provider's own claims, to which nothing has been added.
        userinfo: Object,
    },
    Offer {
        /// What the wallet called itself. Nobody has checked it.
        named_client: Option<String>,
        /// After this the token only collects what was deferred.
        issues_until: u64,
    },
}

/// An access token, as it came and as its maker knows it.
struct AccessToken {
    presented: String,
    issued: String,
}

/// The one place where these endpoints read the request's access token.
async fn access_token(cx: &Tokens, head: &request::Parts) -> Result<AccessToken, Failure> {
    let with_proof = web::authorization(&head.headers, "DPoP");
    let token = with_proof.map_or_else(|| bearer(&head.headers), Ok)?;
    let issued = match dpop::unbind(cx, head, token).await? {
        Some(unbound) => unbound,
        None if with_proof.is_some() => {
            return Err(invalid_token(
                "this token is not one that the issuer bound for a credential; send it as Bearer",
            ));
        }
        None => access_token::original(cx, token)
            .await?
            .unwrap_or_else(|| token.to_owned()),
    };
    Ok(AccessToken {
        presented: token.to_owned(),
        issued,
    })
}

pub(super) fn bearer(headers: &HeaderMap) -> Result<&str, Failure> {
    web::authorization(headers, "Bearer")
        .filter(|token| !token.is_empty())
        .filter(|_| headers.get_all(header::AUTHORIZATION).iter().count() == 1)
        .ok_or_else(|| invalid_token("send one token, in the header Authorization: Bearer"))
}

/// A failure as JSON, with the challenge of RFC 6750, section 3, where it is about the token.
pub(super) fn challenge(failure: &Failure) -> Response<Bytes> {
    let mut answer = failure.to_json();
    if matches!(&*failure.error, "invalid_token" | "insufficient_scope")
        && let Ok(value) = HeaderValue::try_from(format!("Bearer error=\"{}\"", failure.error))
    {
        answer
            .headers_mut()
            .entry(header::WWW_AUTHENTICATE)
            .or_insert(value);
    }
    answer
}

impl Access {
    pub(super) async fn of(cx: &Issuing, head: &request::Parts) -> Result<Self, Failure> {
        let token = access_token(cx, head).await?;
        let access = match token.issued.starts_with(own_token::ACCESS_PREFIX) {
            true => Self::of_offer(cx, token).await?,
            false => Self::of_provider(cx, token).await?,
        };
        match ledger::epoch(cx, &access.subject).await? == access.epoch {
            true => Ok(access),
            false => Err(voided()),
        }
    }

    /// The client that the provider has vouched for.
    pub(super) fn client_id(&self) -> Option<&str> {
        match &self.origin {
            Origin::Provider { grant, .. } => Some(&grant.client_id),
            Origin::Offer { .. } => None,
        }
    }

    pub(super) fn covers(&self, kind: &CredentialType) -> bool {
        self.permits.iter().any(|it| it.credential == kind.name)
    }

    pub(super) fn permit(&self, kind: &CredentialType) -> Result<&Permit, Failure> {
        let permit = self.permits.iter().find(|it| it.credential == kind.name);
        permit.ok_or_else(|| insufficient_scope(&kind.name))
    }

    /// What the wrapped UserInfo endpoint returns for this token.
    pub(super) async fn userinfo(&self, cx: &Issuing) -> Result<Filling, Failure> {
        let Origin::Provider { grant, userinfo } = &self.origin else {
            return Err(insufficient_scope("UserInfo"));
        };
        let mut claims = userinfo.clone();
        let release = Release::for_credential(cx, grant, &self.subject)
            .await?
            .apply(cx, &mut claims);
        tokenless::remove_tokens(&mut claims);
        Ok(Filling { claims, release })
    }

    async fn of_offer(cx: &Grants, token: AccessToken) -> Result<Self, Failure> {
        let own: OwnToken = cx.store.get(&token.issued).await?.ok_or_else(unknown)?;
        Ok(Self {
            subject: own.subject,
            epoch: own.epoch,
            permits: vec![own.permit],
            origin: Origin::Offer {
                named_client: own.named_client,
                issues_until: own.issues_until,
            },
            presented: token.presented,
        })
    }

    /// The provider judges its own token, so that revoking it there ends issuance too.
    async fn of_provider(cx: &Issuing, token: AccessToken) -> Result<Self, Failure> {
        let userinfo = ask_provider(cx, &token.issued).await?;
        let grant = cx.stored_access_grant(&token.issued).await?;
        let Some((epoch, grant)) =
            grant.and_then(|grant| Some((grant.standing.as_ref()?.epoch, grant)))
        else {
            return Err(insufficient_scope("any credential"));
        };
        let grant = grant.in_force(cx).await?;
        let claims = match Object::parse(&userinfo) {
            Some(claims) => claims,
            None => {
                let signed = String::from_utf8_lossy(&userinfo);
                let mut claims = id_token::verify_signed(cx, &grant, signed.trim())
                    .await?
                    .claims;
                // These are about the token that carried the claims.
                for name in ["iss", "aud", "iat", "nbf", "exp", "jti"] {
                    claims.remove(name);
                }
                claims
            }
        };
        let subject = (claims.get::<String>("sub"))
            .filter(|sub| Some(sub) == grant.subject.as_ref())
            .ok_or_else(|| {
                Failure::server_error(
                    "the provider's UserInfo is about another person than its ID token was",
                )
            })?;
        Ok(Self {
            subject,
            epoch,
            permits: grant::permits(cx, &grant),
            origin: Origin::Provider {
                grant: Box::new(grant),
                userinfo: claims,
            },
            presented: token.presented,
        })
    }
}

async fn ask_provider(cx: &Tokens, token: &str) -> Result<Bytes, Failure> {
    let unavailable = |cause: String| Failure::unavailable("the provider's UserInfo", cause);
    let metadata = cx.upstream.metadata().await?;
    let url = (metadata.endpoints.optional.userinfo_endpoint.as_ref()).ok_or_else(|| {
        unavailable("the provider has no userinfo_endpoint, so its tokens cannot be checked".into())
    })?;
    let bearer = web::sensitive(format!("Bearer {token}")).map_err(|_| unknown())?;
    let headers = HeaderMap::from_iter([(header::AUTHORIZATION, bearer)]);
    let answer = cx.upstream.get(url, headers).await.map_err(unavailable)?;
    match answer.status() {
        StatusCode::OK => message::decompress(answer.headers(), answer.body(), cx.limits.document)
            .map_err(unavailable),
        status if status.is_client_error() && status != StatusCode::TOO_MANY_REQUESTS => {
            Err(unknown())
        }
        status => Err(unavailable(format!("it answered {status}"))),
    }
}

fn unknown() -> Failure {
    invalid_token("the access token is unknown, expired or revoked")
}

fn insufficient_scope(what: &str) -> Failure {
    Failure::new(
        "insufficient_scope",
        format_args!("the access token does not cover {what}: it was not asked for, not agreed to, or not allowed to this client"),
    )
    .with_status(StatusCode::FORBIDDEN)
}
