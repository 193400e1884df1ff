//! The builder's settings for claim sources, credentials, the layer's own sign-in and its pages.

use std::sync::Arc;
use std::time::Duration;

use super::ProviderBuilder;
use crate::credential::CertifiedKey;
#[cfg(feature = "json-ld")]
use crate::credential::Contexts;
use crate::credential::did::DidResolver;
use crate::jose::Algorithm;
use crate::provider::issuance::{
    CredentialDisplay, CredentialType, KeySetCertificate, Notification,
};
use crate::provider::login::consent::{Language, Theme};
use crate::provider::login::sign_in::SignIn;
#[cfg(feature = "openid4vp")]
use crate::provider::login::wallet::{self, AcceptedCredential};
use crate::provider::release::custodian::{HeldType, Vault};
use crate::provider::release::sources::ClaimSources;
#[cfg(feature = "openid4vp")]
use crate::relying_party::Openid4vp;
#[cfg(feature = "relying-party")]
use crate::relying_party::Verifier;

impl ProviderBuilder {
    /// The URL of a Trusted Schemas Registry, up to and without `/schemas`. Each type's
    /// [`schema`](CredentialType::schema) must then be in it, and is looked up before a credential
    /// of that type is issued.
    pub fn schema_registry(mut self, url: impl Into<String>) -> Self {
        self.issuance.schema_registry = Some(url.into());
        self
    }

    /// Lets the people who use this wallet log in for a credential with a self-issued ID token, in
    /// place of the provider's login. The person is then the token's `sub`: a DID, or a key's
    /// thumbprint. Anyone can make one, so your records or your source decide who gets anything.
    ///
    /// The wallet is a public client that the provider need not know. Its
    /// [policy](Self::client) lists its credentials, and must have [`Consent::Granted`](crate::provider::Consent::Granted), since only
    /// the wallet asks the person. `verifier` checks the tokens, and needs to trust no issuer.
    #[cfg(feature = "relying-party")]
    pub fn self_issued_login(
        mut self,
        client_id: impl Into<String>,
        redirect_uris: impl IntoIterator<Item = impl Into<String>>,
        verifier: Verifier,
    ) -> Self {
        let redirect_uris = redirect_uris.into_iter().map(Into::into).collect();
        (self.issuance.self_issued).add(client_id.into(), redirect_uris, verifier);
        self
    }

    /// Defines a credential type. Credentials can be revoked, so they need a durable
    /// [store](Self::store).
    pub fn credential(mut self, kind: CredentialType) -> Self {
        self.issuance.types.push(kind);
        self
    }

    /// Issues credentials although the store is not durable. When the process ends, its status
    /// lists are gone, and every credential that it issued stops verifying.
    pub fn dangerous_throwaway_status_lists(mut self) -> Self {
        self.issuance.throwaway_lists = true;
        self
    }

    /// Adds how wallets show the issuer, in one language.
    pub fn issuer_display(mut self, display: CredentialDisplay) -> Self {
        self.issuance.display.push(display);
        self
    }

    /// The algorithm of JWT and SD-JWT credentials and their status lists. The default is ES256
    /// if the keys allow it.
    pub fn credential_algorithm(mut self, algorithm: Algorithm) -> Self {
        self.issuance.algorithm = Some(algorithm);
        self
    }

    /// Refuses a credential or deferred request that is not encrypted, or that does not ask for an
    /// encrypted response. By default the wallet chooses.
    pub fn require_credential_encryption(mut self) -> Self {
        self.issuance.require_encryption = true;
        self
    }

    /// How long a deferred credential can be collected. The default is 7 days.
    pub fn deferral_lifetime(mut self, lifetime: Duration) -> Self {
        self.issuance.deferral_lifetime = lifetime;
        self
    }

    /// How long a verifier may keep a status list, and so miss a revocation. The default is 5
    /// minutes.
    pub fn status_cache_lifetime(mut self, age: Duration) -> Self {
        self.issuance.status_cache_lifetime = age;
        self
    }

    /// Signs SD-JWT VCs, mdocs and their status lists with this key, and puts its chain into them.
    /// No credential lasts longer than the certificate.
    ///
    /// The certificate must be within its dates, and have the issuer's URL or its host among its
    /// subject alternative names; [`build`](Self::build) fails otherwise.
    pub fn signing_certificate(mut self, key: CertifiedKey) -> Self {
        self.issuance.signing_certificate = Some(key);
        self
    }

    /// Adds an earlier signing certificate. Until it expires, its key signs the status lists of
    /// its own credentials, as some verifiers demand, and stays in the SD-JWT issuer metadata.
    pub fn retired_signing_certificate(mut self, key: CertifiedKey) -> Self {
        self.issuance.retired_certificates.push(key);
        self
    }

    /// Serves the key set signed with this certificate to those who accept `application/jwt`.
    pub fn signed_key_set(mut self, certificate: KeySetCertificate) -> Self {
        self.issuance.certificate = Some(certificate);
        self
    }

    /// Resolves holders' DIDs of the methods that are not built in. The metadata lists its
    /// [`methods`](DidResolver::methods).
    pub fn did_resolver(mut self, resolver: impl DidResolver) -> Self {
        self.issuance.resolver = Some(Arc::new(resolver));
        self
    }

    /// Calls `listener` when a wallet reports what became of credentials. It must not block.
    pub fn on_notification(
        mut self,
        listener: impl Fn(&Notification) + Send + Sync + 'static,
    ) -> Self {
        self.issuance.on_notification = Some(Box::new(listener));
        self
    }

    /// Adds a language to the consent page, or changes the words of one.
    pub fn language(mut self, language: Language) -> Self {
        self.languages.all.push(language);
        self
    }

    /// The consent page's language when neither `ui_locales` nor `Accept-Language` names one that
    /// it has. The default is `en`.
    pub fn default_language(mut self, tag: impl Into<String>) -> Self {
        self.languages.default = tag.into();
        self
    }

    /// Gives the layer's pages a logo and colours.
    pub fn theme(mut self, theme: Theme) -> Self {
        self.theme = theme;
        self
    }

    /// Asks for consent by subject: the layer first signs the person in, as this client.
    pub fn sign_in(mut self, client: SignIn) -> Self {
        self.sign_in = Some(client);
        self
    }

    /// Asks a person's wallet when their records cannot answer a request, and releases what it
    /// presents as verified claims. `accepted` are alternatives, the preferred first. It needs
    /// [`sign_in`](Self::sign_in), and makes [`records`](Self::records) optional.
    #[cfg(feature = "openid4vp")]
    pub fn wallet(
        mut self,
        protocol: Openid4vp,
        accepted: impl IntoIterator<Item = AcceptedCredential>,
    ) -> Self {
        let accepted = accepted.into_iter().collect();
        self.wallet = Some(wallet::Settings { protocol, accepted });
        self
    }

    /// Makes the provider the custodian of the credentials in this vault.
    pub fn vault(mut self, vault: impl Vault) -> Self {
        self.custodian.vault = Some(Arc::new(vault));
        self
    }

    /// Declares a type of credential that the vault holds.
    pub fn held_type(mut self, held: HeldType) -> Self {
        self.custodian.types.push(held);
        self
    }

    /// The JSON-LD contexts that the vault's credentials use, beyond the standard ones.
    #[cfg(feature = "json-ld")]
    pub fn vault_contexts(mut self, contexts: Contexts) -> Self {
        self.custodian.contexts = Arc::new(contexts);
        self
    }

    /// Where other parties' claims come from. They go beside the layer's own `verified_claims`.
    pub fn claim_sources(mut self, directory: impl ClaimSources) -> Self {
        self.sources.directory = Some(Arc::new(directory));
        self
    }

    /// How long the token for a source at the layer's endpoint lasts. The default is 5 minutes.
    pub fn source_token_lifetime(mut self, lifetime: Duration) -> Self {
        self.sources.token_lifetime = lifetime;
        self
    }
}
