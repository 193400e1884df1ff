//! The status of a credential or a token (UserInfo VC Verification, step 6). Whatever goes wrong, it fails.

use std::time::Duration;

use super::embedded_proof::EmbeddedProof;
use super::signature::Signature;
use super::{Circumstances, faults};
use crate::credential::Format;
use crate::credential::did::Relationship;
#[cfg(feature = "mdoc")]
use crate::credential::format::mdoc::{self, CoseSignature};
use crate::credential::format::{Securing, StatusMechanism};
use crate::credential::status_list::{
    ListFault, Mechanism, Position, Published, Reference, Status,
};
use crate::fetch::{Cache, FetchError, Fetched, without_bom};
use crate::jose::Jws;
use crate::relying_party::{ErrorKind, TrustedIssuer, Verifier, VerifyError};

/// Lists are kept inflated, but their signatures are checked at each use: keys may be withdrawn,
/// or come from one request's signed key set.
pub(super) type Lists = Cache<Result<List, VerifyError>>;

pub(super) struct List {
    published: Published,
    seal: Seal,
}

enum Seal {
    Token(String),
    Embedded(Box<EmbeddedProof>),
    #[cfg(feature = "mdoc")]
    Cose(CoseSignature),
}

/// What a list is fetched and read as.
#[derive(Clone, Copy, Debug)]
enum Form {
    Credential,
    Jwt,
    #[cfg(feature = "mdoc")]
    Cwt,
}

/// How long an answer that is no usable list is remembered.
const RETRY: Duration = Duration::from_secs(2);

impl Verifier {
    pub(super) async fn check_status(
        &self,
        reference: &Reference,
        circumstances: &Circumstances<'_>,
    ) -> Result<(), VerifyError> {
        let what = circumstances.what;
        let (Reference::Listed(position, mechanism), Some(issuer)) =
            (reference, circumstances.issuer)
        else {
            let message = format!("{what} has a kind of status that cannot be checked");
            return Err(VerifyError::new(ErrorKind::StatusUnsupported, message));
        };
        let status = self.status(issuer, position, *mechanism, circumstances);
        let (kind, message) = match status.await? {
            Status::Valid => return Ok(()),
            Status::Revoked => (ErrorKind::Revoked, format!("the issuer has revoked {what}")),
            Status::Suspended => (
                ErrorKind::Suspended,
                format!("the issuer has suspended {what}"),
            ),
            Status::Other => (
                ErrorKind::StatusUnsupported,
                format!("{what} has a status with no standard meaning"),
            ),
        };
        Err(VerifyError::new(kind, message))
    }

    async fn status(
        &self,
        issuer: &TrustedIssuer,
        position: &Position,
        mechanism: Mechanism,
        circumstances: &Circumstances<'_>,
    ) -> Result<Status, VerifyError> {
        let Circumstances {
            what,
            format,
            options,
            ..
        } = circumstances;
        let form = match mechanism {
            Mechanism::Bitstring { .. } => Form::Credential,
            Mechanism::Token => match format.profile().status {
                StatusMechanism::Cwt => cfg_select! {
                    feature = "mdoc" => Form::Cwt,
                    _ => Form::Jwt,
                },
                StatusMechanism::Token
                | StatusMechanism::JwtCredential
                | StatusMechanism::JsonLdCredential => Form::Jwt,
            },
        };
        let key = format!("{form:?} {}", position.list);
        let fetch = || self.clone().fetch_list(position.list.clone(), form);
        let fetched = Box::pin(self.credentials().lists.get(&key, fetch))
            .await
            .map_err(unreachable)?;
        let List { published, seal } = Result::as_ref(&fetched).map_err(VerifyError::clone)?;

        let jws;
        let signature = match seal {
            Seal::Token(token) => {
                jws = Jws::parse(token).map_err(invalid)?;
                Signature::Jws(&jws)
            }
            Seal::Embedded(proof) => Signature::Embedded(proof),
            #[cfg(feature = "mdoc")]
            Seal::Cose(signature) => Signature::Cose(signature),
        };
        if let Some(named) = &published.issuer
            && !(self.may_list_status(issuer, named, &signature)).map_err(about_list)?
        {
            let message = format!("the status list comes from another issuer than {what}");
            return Err(VerifyError::new(ErrorKind::StatusWrongIssuer, message));
        }
        let checks = async {
            self.check_issuer_signature(issuer, &signature, *format, options)
                .await?;
            self.check_period("it", (published.not_before, published.expires_at))?;
            self.check_period("its proof", signature.period())
        };
        checks.await.map_err(about_list)?;
        published.status(position, mechanism).map_err(list_fault)
    }

    async fn fetch_list(
        self,
        url: String,
        form: Form,
    ) -> Result<Fetched<Result<List, VerifyError>>, FetchError> {
        let accept = match form {
            Form::Jwt => "application/statuslist+jwt",
            #[cfg(feature = "mdoc")]
            Form::Cwt => mdoc::LIST_TYPE,
            Form::Credential => {
                "application/vc+jwt, application/jwt, application/vc, application/ld+json, application/json, */*;q=0.1"
            }
        };
        let response = (self.fetcher().get(&url, accept).await)
            .inspect_err(|cause| tracing::warn!(%cause, "fetching a status list failed"))?;
        let list = match form {
            Form::Credential => {
                self.read_text(response.body(), Published::from_credential)
                    .await
            }
            Form::Jwt => self.read_text(response.body(), Published::from_token).await,
            #[cfg(feature = "mdoc")]
            Form::Cwt => self.read_cwt(response.body().to_vec()).await,
        };
        let (bytes, lifetime) = match &list {
            Ok(List { published, .. }) => {
                let left = published.expires_at.map(|end| end - self.seconds_now());
                let seconds = left
                    .into_iter()
                    .chain(published.ttl)
                    .fold(f64::from(u32::MAX), f64::min);
                let lifetime = Duration::try_from_secs_f64(seconds).unwrap_or_default();
                (response.body().len() + published.byte_count(), lifetime)
            }
            Err(_) => (0, RETRY),
        };
        Ok(Fetched::new(list, &response)
            .weighing(bytes)
            .lasting_at_most(lifetime))
    }

    async fn read_text(
        &self,
        body: &[u8],
        read: fn(&str, usize) -> Result<Published, ListFault>,
    ) -> Result<List, VerifyError> {
        let text =
            std::str::from_utf8(without_bom(body)).map_err(|_| invalid("it is not UTF-8"))?;
        // A JWT may be served as a JSON string.
        let text = text.trim().trim_matches('"').to_owned();
        let limit = self.credentials().max_status_list;
        let read = tokio::task::spawn_blocking(move || (read(&text, limit), text));
        let (published, text) = read
            .await
            .map_err(|_| invalid("reading it was cut short"))?;
        let published = published.map_err(list_fault)?;
        let seal = match Format::of(&text).profile().securing {
            Securing::DataIntegrity => {
                let proof = self
                    .embedded_proof(&text, Relationship::AssertionMethod)
                    .await;
                Seal::Embedded(Box::new(proof.map_err(invalid)?))
            }
            Securing::Jws | Securing::Cose => Seal::Token(text),
        };
        Ok(List { published, seal })
    }

    #[cfg(feature = "mdoc")]
    async fn read_cwt(&self, body: Vec<u8>) -> Result<List, VerifyError> {
        let limit = self.credentials().max_status_list;
        let read = tokio::task::spawn_blocking(move || mdoc::read_list(&body, limit)).await;
        let read = read.map_err(|_| invalid("reading it was cut short"))?;
        let (published, signature) = read.map_err(list_fault)?;
        let seal = Seal::Cose(signature);
        Ok(List { published, seal })
    }
}

fn unreachable(cause: FetchError) -> VerifyError {
    let kind = match cause {
        FetchError::TooLarge(_) => ErrorKind::StatusTooLarge,
        _ => ErrorKind::StatusUnreachable,
    };
    VerifyError::new(kind, format!("the status list cannot be fetched: {cause}"))
}

fn list_fault(fault: ListFault) -> VerifyError {
    let kind = match fault {
        ListFault::Unreadable(fault) => return invalid(faults::read(fault)),
        ListFault::Encoding | ListFault::Mismatch(_) => ErrorKind::StatusInvalid,
        ListFault::TooLarge(_) => ErrorKind::StatusTooLarge,
        ListFault::TooShort => ErrorKind::StatusTooShort,
    };
    VerifyError::new(kind, fault.to_string())
}

/// A fault of the list must not read as one of the credential.
fn about_list(error: VerifyError) -> VerifyError {
    match error.kind() {
        ErrorKind::IssuerUnreachable | ErrorKind::DidUnreachable => error,
        ErrorKind::Expired => {
            VerifyError::new(ErrorKind::StatusExpired, "the status list has expired")
        }
        _ => invalid(error),
    }
}

fn invalid(cause: impl std::fmt::Display) -> VerifyError {
    VerifyError::new(
        ErrorKind::StatusInvalid,
        format!("the status list cannot be used: {cause}"),
    )
}
