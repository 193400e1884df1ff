//! Where a request carries its token.

use http::{HeaderMap, HeaderName};

use crate::ConfigError;
use crate::relying_party::admission::{anonymous, authorization, only};
use crate::relying_party::{ErrorKind, Scheme, VerifyError};
use crate::web::cookies;

const REPEATED: &str = "the request has the token's header or cookie several times";

#[derive(Clone, Debug)]
pub(super) enum Place {
    Authorization,
    Header(String),
    Cookie(String),
}

#[derive(Clone, Copy)]
pub(super) struct Sent<'a> {
    pub(super) token: &'a str,
    /// It came under the scheme `DPoP`.
    pub(super) is_bound: bool,
}

impl Place {
    pub(super) fn validate(&self) -> Result<(), ConfigError> {
        match self {
            // The two kinds of name have the same syntax.
            Self::Header(name) | Self::Cookie(name) if HeaderName::try_from(name).is_err() => {
                Err(ConfigError::new(format!(
                    "{name:?} cannot be the name of the token's header or cookie"
                )))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn missing(&self) -> VerifyError {
        let message = match self {
            Self::Authorization => return anonymous(Scheme::Bearer),
            Self::Header(name) => format!("the request has no {name} header with a token"),
            Self::Cookie(name) => format!("the request has no cookie {name}"),
        };
        VerifyError::new(ErrorKind::MissingToken, message)
    }

    /// Another scheme's credentials count as no token.
    pub(super) fn read<'a>(
        &self,
        headers: &'a HeaderMap,
        takes_dpop: bool,
    ) -> Result<Option<Sent<'a>>, VerifyError> {
        let line = match self {
            Self::Authorization => authorization(headers)?.map(|line| line.as_bytes()),
            Self::Header(name) => {
                only(headers.get_all(name).iter(), REPEATED)?.map(|it| it.as_bytes())
            }
            Self::Cookie(name) => {
                let named = cookies::all(headers).filter(|(own, _)| own == name);
                only(named, REPEATED)?.map(|(_, value)| value.trim_matches('"').as_bytes())
            }
        };
        let words = line.unwrap_or_default().split(u8::is_ascii_whitespace);
        let mut words = words.filter(|word| !word.is_empty()).peekable();
        let mut skip = |scheme: &[u8]| {
            words
                .next_if(|it| it.eq_ignore_ascii_case(scheme))
                .is_some()
        };
        let is_bound = takes_dpop && skip(b"dpop");
        let has_scheme = is_bound || skip(b"bearer");
        if !has_scheme && (matches!(self, Self::Authorization) || words.peek().is_none()) {
            return Ok(None);
        }
        match (words.next().map(std::str::from_utf8), words.next()) {
            (Some(Ok(token)), None) => Ok(Some(Sent { token, is_bound })),
            _ if is_bound => Err(invalid("DPoP must be followed by one token")),
            _ => Err(invalid("Bearer must be followed by one token")),
        }
    }
}

fn invalid(message: &str) -> VerifyError {
    VerifyError::new(ErrorKind::InvalidRequest, message)
}
