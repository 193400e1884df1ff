//! A relying party's `openid://` request, and the choice of what to show it.

use std::fmt;

use url::Url;

use super::link::{self, bad_link};
use super::{ErrorKind, HeldCredential, Wallet, WalletError};
use crate::assurance::RequestLimits;
use crate::credential::request::{CredentialRequest, CredentialRequests, RequestedType};
use crate::credential::{Format, Kind, Unverified, sd_jwt};

/// A request to a self-issued provider (OpenID Connect Core, section 7.3).
#[derive(Clone)]
pub struct PresentationRequest {
    pub(super) client_id: String,
    pub(super) nonce: String,
    pub(super) state: Option<String>,
    pub(super) mode: ResponseMode,
    wanted: Vec<CredentialRequest>,
    /// In seconds since 1970.
    read_at: u64,
}

#[derive(Clone, Copy)]
pub(super) enum ResponseMode {
    Fragment,
    /// By the browser, whose cookies the relying party may need.
    FormPost,
    /// By the wallet, which may be on another device.
    DirectPost,
}

/// What an answer would reveal. Show it to the person before [`Wallet::answer`].
pub struct Selection<'a> {
    pub(super) request: &'a PresentationRequest,
    pub(super) choices: Vec<Choice<'a>>,
}

pub(super) struct Choice<'a> {
    pub(super) kind: Kind,
    pub(super) wanted: &'a RequestedType,
    pub(super) credential: &'a HeldCredential,
}

impl Wallet {
    /// Reads an `openid://` link. Nothing is fetched or sent.
    pub fn read_request(&self, link: &str) -> Result<PresentationRequest, WalletError> {
        let (_, params) = link::read(link)?;
        let unsupported = |cause| Err(ErrorKind::Unsupported.because(cause));
        if params.repeated().is_some() {
            return Err(bad_link("the request repeats a parameter"));
        }
        if params
            .get("request")
            .or(params.get("request_uri"))
            .is_some()
        {
            return unsupported("the request is in a request object; send plain parameters");
        }
        let required = |name| {
            let value = params.get(name).map(str::to_owned);
            value.ok_or_else(|| bad_link(format!("the request has no {name}")))
        };
        if required("response_type")? != "id_token" {
            return unsupported("a self-issued provider's response_type is id_token");
        }
        // Section 7.2. Otherwise anyone could collect an answer that is made out to someone else.
        let client_id = required("client_id")?;
        if params
            .get("redirect_uri")
            .is_some_and(|uri| uri != client_id)
        {
            return Err(bad_link("the request's redirect_uri is not its client_id"));
        }
        if !Url::parse(&client_id)
            .is_ok_and(|url| self.may_open(&url) && is_plain(&url, &client_id))
        {
            let cause = "the request's client_id must be an https URL in its normal form, with no user or fragment";
            return Err(bad_link(cause));
        }
        let mode = match params.get("response_mode") {
            None | Some("fragment") => ResponseMode::Fragment,
            Some("form_post") => ResponseMode::FormPost,
            Some("post" | "direct_post") => ResponseMode::DirectPost,
            Some(_) => return unsupported("the request's response_mode is unknown"),
        };
        let text = params.get("claims").unwrap_or("{}");
        let claims = CredentialRequests::parse(text, &RequestLimits::new())
            .map_err(|error| bad_link(format!("the request's claims are invalid: {error}")))?;
        Ok(PresentationRequest {
            client_id,
            nonce: required("nonce")?,
            state: params.get("state").map(str::to_owned),
            mode,
            read_at: self.now(),
            // There is no UserInfo endpoint, so everything goes into the ID token.
            wanted: [claims.id_token, claims.userinfo].concat(),
        })
    }
}

/// The person is shown `text`, and the browser is sent there, so it must be what was parsed.
fn is_plain(url: &Url, text: &str) -> bool {
    let is_normal = url.as_str() == text || url.as_str().strip_suffix('/') == Some(text);
    is_normal && url.fragment().is_none() && url.username().is_empty() && url.password().is_none()
}

impl PresentationRequest {
    /// Who asks: the URL that the answer goes to, and the only one at which it is valid.
    pub fn client_id(&self) -> &str {
        &self.client_id
    }

    /// The types of credential that it names.
    pub fn credential_types(&self) -> impl Iterator<Item = &str> {
        let types = self.wanted.iter().flat_map(|request| &request.types);
        types.map(|wanted| wanted.name.as_str())
    }

    /// Picks the first credentials that satisfy it and have not expired. They are all bound to one
    /// key, which signs the ID token too. To let the person pick, pass only their choice.
    pub fn select<'a>(&'a self, held: &'a [HeldCredential]) -> Result<Selection<'a>, WalletError> {
        let with_key_of = |first: &HeldCredential| {
            let fits = |it: &&HeldCredential| it.key() == first.key() && self.is_in_time(it);
            let same_key = || held.iter().filter(fits);
            let choose = |request| same_key().find_map(|it| Choice::of(request, it));
            self.wanted.iter().map(choose).collect()
        };
        let choices = match self.wanted.is_empty() {
            true => Some(Vec::new()),
            false => held.iter().find_map(with_key_of),
        };
        let cause = "no credential has a requested type and its required claims";
        Ok(Selection {
            request: self,
            choices: choices.ok_or_else(|| ErrorKind::NoMatch.because(cause))?,
        })
    }

    fn is_in_time(&self, credential: &HeldCredential) -> bool {
        let end = credential.content.expires_at;
        end.is_none_or(|end| end > self.read_at as f64)
    }
}

impl Selection<'_> {
    /// Each credential, with the names of the claims that would be seen. Only an SD-JWT can hold
    /// back those that were not asked for. For the other formats, the names include what the
    /// credential says beside its subject, such as `evidence`.
    pub fn disclosures(&self) -> impl Iterator<Item = (&HeldCredential, Vec<String>)> {
        (self.choices.iter()).map(|choice| (choice.credential, choice.revealed()))
    }
}

impl<'a> Choice<'a> {
    fn of(request: &'a CredentialRequest, credential: &'a HeldCredential) -> Option<Self> {
        let claim = |name: &str| credential.content.claims.get(name).cloned();
        let wanted = request.types.iter().find(|wanted| {
            credential.verified().has_type(&wanted.name) && wanted.unmet_claim(claim).is_none()
        })?;
        Some(Self {
            kind: request.kind,
            wanted,
            credential,
        })
    }

    /// The requested claims that the credential has.
    pub(super) fn requested(&self) -> Vec<&str> {
        let names = self.wanted.claims.iter().map(|claim| claim.name.as_str());
        let held = &self.credential.content.claims;
        names.filter(|name| held.contains_key(*name)).collect()
    }

    /// Read back from what would be sent, since an SD-JWT's issuer may have left claims in the open.
    fn revealed(&self) -> Vec<String> {
        let credential = self.credential;
        let names = |content: &Unverified| Vec::from_iter(content.claims.keys().cloned());
        let mut all = names(&credential.content);
        if credential.verified().format() == Format::SdJwtVc {
            let shown = sd_jwt::disclose(credential.text(), &self.requested());
            let shown = shown.and_then(|text| Unverified::parse(&text));
            return shown.map_or(all, |shown| names(&shown));
        }
        let claims = &credential.content.claims;
        let others = credential.other_members().into_iter();
        all.extend(others.filter(|name| !claims.contains_key(name)));
        all
    }
}

impl fmt::Debug for Selection<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selection").finish_non_exhaustive()
    }
}
