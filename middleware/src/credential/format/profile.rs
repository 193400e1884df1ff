use super::Model;
use crate::credential::SourceFormat;
use crate::credential::protocol::Dialect;
use crate::jose::PublicKey;

/// The facts about a format that metadata, requests and verification depend on.
#[cfg_attr(not(all(feature = "openid4vp", feature = "wallet")), allow(dead_code))]
pub(crate) struct Profile {
    /// Its name in OpenID4VCI 1.0.
    pub(crate) name: &'static str,
    /// Its name in the EBSI guideline and the drafts before 9.
    pub(crate) early_name: &'static str,
    /// Its name in OpenID Connect Credential Provider.
    pub(crate) credential_provider_name: &'static str,
    /// What a message calls it.
    pub(crate) title: &'static str,
    /// The oldest version of OpenID4VCI that has `name`. Wallets of EBSI and draft 11 fail on a
    /// format that they do not know.
    pub(crate) since: Dialect,
    /// The Cargo feature that signing and verifying it need, if that feature is off.
    pub(crate) missing_feature: Option<&'static str>,
    /// The `format` of a claim source that holds the bare credential, if one can.
    pub(crate) credential_label: Option<SourceFormat>,
    /// The `format` of a claim source that holds its presentation, if one can.
    pub(crate) presentation_label: Option<SourceFormat>,
    /// The `Content-Type` with which a distributed claim source is served.
    pub(crate) media_type: &'static str,
    /// Whether its holder can leave claims out.
    pub(crate) selective_disclosure: bool,
    /// Whether its holder can show a claim and leave out what lies within it.
    pub(crate) nested_disclosure: bool,
    /// Whether its holder signs a session transcript, in place of an audience and a nonce.
    pub(crate) session_transcript: bool,
    /// The member that names its type in OpenID4VCI. `None` is for the W3C data model, whose list
    /// of types is in a `credential_definition`.
    pub(crate) type_member: Option<&'static str>,
    /// The members that it uses itself. No credential type may have a claim of such a name.
    pub(crate) own_members: &'static [&'static str],
    /// Whether an `aud` among its claims names the verifiers to whom it may be shown.
    pub(crate) aud_names_verifiers: bool,
    /// Whether its issuer's keys are looked for at `/.well-known/jwt-vc-issuer` first.
    pub(crate) vc_issuer_metadata: bool,
    /// The members of its entry in `vp_formats_supported`, each of which lists algorithms.
    pub(crate) algorithm_members: &'static [&'static str],
    /// `None` if any key will do for its holder, and for a certificate that it requires.
    pub(crate) key_limit: Option<KeyLimit>,
    pub(crate) certificate: Certificate,
    pub(crate) model: &'static dyn Model,
    pub(crate) securing: Securing,
    pub(crate) status: StatusMechanism,
}

/// The only keys that a format can name.
#[derive(Clone, Copy)]
pub(crate) struct KeyLimit {
    pub(crate) allows: fn(&PublicKey) -> bool,
    /// What a message calls them.
    pub(crate) names: &'static str,
}

/// Whether a certificate names the issuer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Certificate {
    Never,
    Optional,
    Required,
}

/// How the issuer's signature is attached.
#[derive(Clone, Copy)]
pub(crate) enum Securing {
    /// A token, signed with any of the issuer's keys.
    Jws,
    /// A JSON-LD document with a proof inside, by an Ed25519 key that a DID names.
    DataIntegrity,
    /// CBOR, with a COSE signature.
    Cose,
}

/// The kind of status list that the format's verifiers read, and that we therefore issue.
#[derive(Clone, Copy)]
pub(crate) enum StatusMechanism {
    /// A StatusList2021 credential as a JWT.
    JwtCredential,
    /// A W3C status list as a JSON-LD credential.
    JsonLdCredential,
    /// The IETF's Token Status List.
    Token,
    /// The same as a CWT.
    Cwt,
}
