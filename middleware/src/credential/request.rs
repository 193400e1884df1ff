//! Asking for credentials through the `claims` parameter (OpenID Connect for W3C Verifiable
//! Credential Objects), and the labels under which they come back as claim sources.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use super::Format;
pub(crate) use super::Kind;
use crate::assurance::{Pointer, RequestError, RequestFault as Fault, RequestLimits, canonical};

type Parsed<T> = Result<T, RequestError>;

/// The credential requests of a whole `claims` parameter. Its other members are ignored.
///
/// serde's form of these types is for storage; [`CredentialRequest::to_json`] is the wire's.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct CredentialRequests {
    /// At most one of each kind.
    pub(crate) id_token: Vec<CredentialRequest>,
    pub(crate) userinfo: Vec<CredentialRequest>,
}

/// One `verifiable_credential` or `verifiable_presentation`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct CredentialRequest {
    pub(crate) kind: Kind,
    /// Never empty. A credential of any one of them satisfies the request.
    pub(crate) types: Vec<RequestedType>,
}

/// An entry of `credential_types`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RequestedType {
    pub(crate) name: String,
    /// Empty if the request names none.
    pub(crate) claims: Vec<WantedClaim>,
}

/// A claim of a requested type, in the notation of OpenID Connect Core, section 5.5.1.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct WantedClaim {
    pub(crate) name: String,
    pub(crate) essential: bool,
    /// What `value` and `values` together accept.
    pub(crate) values: Option<Vec<Value>>,
    /// The client's text.
    pub(crate) purpose: Option<String>,
}

/// The `format` of a claim source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SourceFormat {
    /// `jwt`: an ordinary source.
    Jwt,
    /// `vc_jwt`: a bare credential, as a JWT.
    VcJwt,
    /// `vp_jwt`: a presentation, as a JWT.
    VpJwt,
    /// `vc_ldp`: a bare JSON-LD credential.
    VcLdp,
    /// `vp_ldp`: a JSON-LD presentation.
    VpLdp,
    /// `dc+sd-jwt`: an SD-JWT VC, with or without a key binding.
    #[serde(rename = "dc+sd-jwt")]
    SdJwt,
}

impl CredentialRequests {
    pub(crate) fn parse(parameter: &str, limits: &RequestLimits) -> Parsed<Self> {
        Self::read(&limits.parse(parameter)?, limits)
    }

    fn read(parameter: &Value, limits: &RequestLimits) -> Parsed<Self> {
        let targets = object(parameter, &Pointer::Root)?;
        let read_target = |name| {
            let at = Pointer::Root.member(name);
            let Some(target) = targets.get(name).filter(|target| !target.is_null()) else {
                return Ok(Vec::new());
            };
            let target = object(target, &at)?;
            let read = |kind: Kind| {
                let (json, at) = (target.get(kind.member())?, at.member(kind.member()));
                Some(CredentialRequest::read(kind, json, &at, limits))
            };
            Kind::ALL.into_iter().filter_map(read).collect()
        };
        Ok(Self {
            id_token: read_target("id_token")?,
            userinfo: read_target("userinfo")?,
        })
    }
}

impl CredentialRequest {
    /// The value of its member of the `claims` parameter.
    pub(crate) fn to_json(&self) -> Value {
        let entry = |wanted: &RequestedType| {
            let claims = (wanted.claims.iter()).map(|claim| (claim.name.clone(), claim.to_json()));
            match (self.kind, wanted.claims.is_empty()) {
                (Kind::Credential, true) => json!(wanted.name),
                (Kind::Presentation, true) => json!({"type": wanted.name}),
                (_, false) => json!({"type": wanted.name, "claims": Map::from_iter(claims)}),
            }
        };
        json!({"credential_types": Vec::from_iter(self.types.iter().map(entry))})
    }

    fn read(kind: Kind, json: &Value, at: &Pointer<'_>, limits: &RequestLimits) -> Parsed<Self> {
        let entries = object(json, at)?.get("credential_types");
        let at = at.member("credential_types");
        let entries = non_empty_array(entries.ok_or_else(|| Fault::Missing.at(&at))?, &at)?;
        limits.admit_elements(entries.len(), &at)?;
        let types = (entries.iter().enumerate())
            .map(|(index, entry)| RequestedType::read(entry, &at.index(index)))
            .collect::<Parsed<_>>()?;
        Ok(Self { kind, types })
    }
}

impl Kind {
    pub(crate) const ALL: [Self; 2] = [Self::Credential, Self::Presentation];

    /// Its name under `id_token` or `userinfo`.
    pub(crate) fn member(self) -> &'static str {
        match self {
            Self::Credential => "verifiable_credential",
            Self::Presentation => "verifiable_presentation",
        }
    }
}

impl RequestedType {
    /// Whether a credential is of this type. `types` are its types as written, and the IRIs that
    /// its context gives them. A shared suffix is not enough: anyone can define `…#Passport`.
    pub(crate) fn matches(&self, types: impl IntoIterator<Item = impl AsRef<str>>) -> bool {
        types.into_iter().any(|own| own.as_ref() == self.name)
    }

    /// The first claim that rules out a credential whose claims `get` reads: one that is essential
    /// or constrained and missing, or that has a value which is not accepted.
    pub(crate) fn unmet_claim(&self, get: impl Fn(&str) -> Option<Value>) -> Option<&str> {
        let unmet = (self.claims.iter()).find(|claim| !claim.accepts(get(&claim.name).as_ref()));
        unmet.map(|claim| claim.name.as_str())
    }

    fn read(json: &Value, at: &Pointer<'_>) -> Parsed<Self> {
        let name = |json: &Value, at: &Pointer<'_>, expected| match json.as_str() {
            Some(name) if !name.is_empty() => Ok(name.to_owned()),
            _ => Err(Fault::MustBe(expected).at(at)),
        };
        let Value::Object(members) = json else {
            let name = name(json, at, "a type's name, or an object with 'type'")?;
            let claims = Vec::new();
            return Ok(Self { name, claims });
        };
        let (type_at, claims_at) = (at.member("type"), at.member("claims"));
        let kind = (members.get("type")).ok_or_else(|| Fault::Missing.at(&type_at))?;
        let claims = match members.get("claims") {
            None | Some(Value::Null) => Vec::new(),
            Some(Value::Object(claims)) => (claims.iter())
                .map(|(name, json)| WantedClaim::read(name, json, &claims_at.member(name)))
                .collect::<Parsed<_>>()?,
            _ => return Err(Fault::MustBe("null or an object of claim names").at(&claims_at)),
        };
        let name = name(kind, &type_at, "a non-empty string")?;
        Ok(Self { name, claims })
    }
}

impl WantedClaim {
    /// Whether a credential with this value for the claim, or with none, will do.
    pub(crate) fn accepts(&self, value: Option<&Value>) -> bool {
        match (value.filter(|value| !value.is_null()), &self.values) {
            (None, values) => !self.essential && values.is_none(),
            (Some(_), None) => true,
            (Some(value), Some(values)) => {
                let value = canonical(value);
                values.iter().any(|listed| canonical(listed) == value)
            }
        }
    }

    fn to_json(&self) -> Value {
        let members = [
            self.essential.then(|| ("essential", json!(true))),
            self.values.as_deref().map(|values| match values {
                [only] => ("value", only.clone()),
                _ => ("values", json!(values)),
            }),
            self.purpose.as_ref().map(|text| ("purpose", json!(text))),
        ];
        match members {
            [None, None, None] => Value::Null,
            _ => members.into_iter().flatten().collect(),
        }
    }

    pub(crate) fn read(name: &str, json: &Value, at: &Pointer<'_>) -> Parsed<Self> {
        let mut claim = Self {
            name: name.to_owned(),
            ..Self::default()
        };
        let members = match json {
            Value::Null => return Ok(claim),
            Value::Object(members) => members,
            _ => return Err(Fault::BareValue.at(at)),
        };
        let must_be = |name, expected| Fault::MustBe(expected).at(&at.member(name));
        if let Some(essential) = members.get("essential") {
            claim.essential =
                (essential.as_bool()).ok_or_else(|| must_be("essential", "a boolean"))?;
        }
        if let Some(purpose) = members.get("purpose") {
            let purpose = purpose
                .as_str()
                .ok_or_else(|| must_be("purpose", "a string"))?;
            claim.purpose = Some(purpose.to_owned());
        }
        claim.values = members.get("value").map(|value| vec![value.clone()]);
        if let Some(values) = members.get("values") {
            let values = non_empty_array(values, &at.member("values"))?.iter();
            let value = members.get("value").map(canonical);
            let agrees = |listed: &&Value| value.as_ref().is_none_or(|it| *it == canonical(listed));
            claim.values = Some(values.filter(agrees).cloned().collect());
        }
        Ok(claim)
    }
}

impl SourceFormat {
    /// The value of `format`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Jwt => "jwt",
            Self::VcJwt => "vc_jwt",
            Self::VpJwt => "vp_jwt",
            Self::VcLdp => "vc_ldp",
            Self::VpLdp => "vp_ldp",
            Self::SdJwt => "dc+sd-jwt",
        }
    }

    /// The label of a credential in `format`, alone or inside a presentation.
    pub(crate) fn of(format: Format, kind: Kind) -> Self {
        match (format, kind) {
            (Format::JwtVc, Kind::Credential) => Self::VcJwt,
            (Format::JwtVc, Kind::Presentation) => Self::VpJwt,
            (Format::LdpVc, Kind::Credential) => Self::VcLdp,
            (Format::LdpVc, Kind::Presentation) => Self::VpLdp,
            (Format::SdJwtVc, _) => Self::SdJwt,
        }
    }
}

// A required value may be personal data.
impl fmt::Debug for WantedClaim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WantedClaim")
            .field("name", &self.name)
            .finish_non_exhaustive()
    }
}

fn object<'a>(json: &'a Value, at: &Pointer<'_>) -> Parsed<&'a Map<String, Value>> {
    (json.as_object()).ok_or_else(|| Fault::MustBe("an object").at(at))
}

fn non_empty_array<'a>(json: &'a Value, at: &Pointer<'_>) -> Parsed<&'a [Value]> {
    match json {
        Value::Array(items) if !items.is_empty() => Ok(items),
        _ => Err(Fault::MustBe("a non-empty array").at(at)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(request: Value) -> Parsed<CredentialRequest> {
        let parameter = json!({"userinfo": {"email": null, "verifiable_presentation": request}});
        let limits = RequestLimits::new().max_elements(2);
        CredentialRequests::parse(&parameter.to_string(), &limits)
            .map(|mut all| all.userinfo.remove(0))
    }

    #[test]
    fn types_are_strings_or_objects_and_are_written_as_they_were_meant() {
        let claims = json!({"name": null, "age": {"essential": true, "values": [18, 19]}});
        let request = read(json!({"credential_types": ["A", {"type": "B", "claims": claims}]}));
        assert_eq!(
            request.unwrap().to_json(),
            json!({"credential_types": [{"type": "A"}, {"type": "B", "claims": claims}]})
        );
    }

    #[test]
    fn a_malformed_request_is_refused_with_its_pointer() {
        for (types, pointer) in [
            (json!([]), ""),
            (json!("A"), ""),
            (json!(["A", "B", "C"]), ""),
            (json!(["A", 7]), "/1"),
            (json!([{}]), "/0/type"),
            (json!([{"type": ""}]), "/0/type"),
            (json!([{"type": "A", "claims": ["x"]}]), "/0/claims"),
            (
                json!([{"type": "A", "claims": {"a/b": 1}}]),
                "/0/claims/a~1b",
            ),
            (
                json!([{"type": "A", "claims": {"x": {"values": []}}}]),
                "/0/claims/x/values",
            ),
        ] {
            let error = read(json!({"credential_types": types})).unwrap_err();
            let expected = format!("/userinfo/verifiable_presentation/credential_types{pointer}");
            assert_eq!(error.pointer(), expected);
        }
    }

    #[test]
    fn a_credential_needs_the_exact_type_and_the_essential_and_constrained_claims() {
        let claims = json!({"a": null, "b": {"essential": true}, "c": {"value": 1}});
        let wanted =
            json!({"credential_types": [{"type": "https://a.example#Id", "claims": claims}]});
        let wanted = read(wanted).unwrap().types.remove(0);
        assert!(wanted.matches(["Id", "https://a.example#Id"]));
        assert!(!wanted.matches(["Id", "https://b.example#Id"]));
        for (claims, unmet) in [
            (json!({"b": 0, "c": 1.0}), None),
            (json!({"b": null, "c": 1}), Some("b")),
            (json!({"b": 0, "c": 2}), Some("c")),
            (json!({"b": 0}), Some("c")),
        ] {
            assert_eq!(wanted.unmet_claim(|name| claims.get(name).cloned()), unmet);
        }
    }
}
