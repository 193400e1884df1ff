//! OpenID's claim names for the elements of the EU's PID and of the driving licence.
//!
//! The elements of a doctype's own namespace are claims, under OpenID's name where there is one.
//! Any other namespace is one claim, an object that holds its elements.

/// Where an element of a known doctype is among OpenID's claims, and how its value is written.
pub(super) struct Mapping {
    pub(super) element: &'static str,
    pub(super) path: &'static [&'static str],
    pub(super) encoding: Encoding,
}

#[derive(Clone, Copy)]
pub(super) enum Encoding {
    /// As in JSON.
    Plain,
    Text,
    Unsigned,
    /// A day.
    FullDate,
    /// A day or a time.
    Date,
    /// An array of countries in both.
    Countries,
    /// One country here, and an array of them in OpenID.
    Country,
    /// Bytes here, and a data URL in OpenID.
    Image,
    /// Objects with dates in them.
    Privileges,
}

/// A doctype's own namespace, and the elements in it that we know.
#[derive(Clone, Copy)]
pub(super) struct Names<'a> {
    pub(super) namespace: &'a str,
    mappings: &'static [Mapping],
}

macro_rules! mappings {
    ($($element:literal => $path:expr, $encoding:ident;)*) => {
        &[$(Mapping { element: $element, path: &$path, encoding: Encoding::$encoding }),*]
    };
}

/// The PID Rulebook, sections 3.1.2 and 4.1.1.
const PID: &[Mapping] = mappings! {
    "birth_date" => ["birthdate"], FullDate;
    "nationality" => ["nationalities"], Countries;
    "resident_address" => ["address", "formatted"], Text;
    "resident_street" => ["address", "street_address"], Text;
    "resident_city" => ["address", "locality"], Text;
    "resident_state" => ["address", "region"], Text;
    "resident_postal_code" => ["address", "postal_code"], Text;
    "resident_country" => ["address", "country"], Text;
    "family_name_birth" => ["birth_family_name"], Text;
    "given_name_birth" => ["birth_given_name"], Text;
    "email_address" => ["email"], Text;
    "mobile_phone_number" => ["phone_number"], Text;
    "portrait" => ["picture"], Image;
    "sex" => ["sex"], Unsigned;
    "issuance_date" => ["date_of_issuance"], Date;
    "expiry_date" => ["date_of_expiry"], Date;
};

const DRIVING_LICENCE: &[Mapping] = mappings! {
    "birth_date" => ["birthdate"], FullDate;
    "birth_place" => ["place_of_birth", "locality"], Text;
    "nationality" => ["nationalities"], Country;
    "resident_address" => ["address", "formatted"], Text;
    "resident_city" => ["address", "locality"], Text;
    "resident_state" => ["address", "region"], Text;
    "resident_postal_code" => ["address", "postal_code"], Text;
    "resident_country" => ["address", "country"], Text;
    "portrait" => ["picture"], Image;
    "signature_usual_mark" => ["signature_usual_mark"], Image;
    "sex" => ["sex"], Unsigned;
    "issue_date" => ["issue_date"], Date;
    "expiry_date" => ["expiry_date"], Date;
    "portrait_capture_date" => ["portrait_capture_date"], Date;
    "driving_privileges" => ["driving_privileges"], Privileges;
};

/// The elements, each as `[namespace, identifier]`, that hold the claim at `path` or lie within it.
pub(super) fn elements(doctype: &str, path: &[&str]) -> Vec<[String; 2]> {
    let names = Names::of(doctype);
    let own = |element: &str| [names.namespace.to_owned(), element.to_owned()];
    match *path {
        [] => Vec::new(),
        [name, ..] if names.maps(name) => (names.mappings.iter())
            .filter(|it| it.path.starts_with(path) || path.starts_with(it.path))
            .map(|it| own(it.element))
            .collect(),
        // A namespace is a reversed domain name.
        [namespace, element, ..] if namespace.contains('.') && !namespace.contains(':') => {
            vec![[namespace.to_owned(), element.to_owned()]]
        }
        [name, ..] => vec![own(name)],
    }
}

/// Where an element is among the claims of a credential that has been read.
pub(super) fn claim_path<'a>(
    doctype: &'a str,
    namespace: &'a str,
    element: &'a str,
) -> Vec<&'a str> {
    let (outer, name) = Names::of(doctype).place(namespace, element);
    outer.into_iter().chain([name]).collect()
}

impl<'a> Names<'a> {
    pub(super) fn of(doctype: &'a str) -> Self {
        let (namespace, mappings) = match doctype {
            "eu.europa.ec.eudi.pid.1" => (doctype, PID),
            "org.iso.18013.5.1.mDL" => ("org.iso.18013.5.1", DRIVING_LICENCE),
            _ => (doctype, &[][..]),
        };
        Self {
            namespace,
            mappings,
        }
    }

    /// The mappings into the top-level claim `name`.
    pub(super) fn of_claim(self, name: &str) -> impl Iterator<Item = &'static Mapping> {
        (self.mappings.iter()).filter(move |it| it.path.first() == Some(&name))
    }

    pub(super) fn maps(self, name: &str) -> bool {
        self.of_claim(name).next().is_some()
    }

    pub(super) fn encoding(self, namespace: &str, element: &str) -> Encoding {
        (self.mapping(namespace, element)).map_or(Encoding::Plain, |it| it.encoding)
    }

    /// The name of an element's claim, after that of the object which holds it, if one does.
    pub(super) fn place(self, namespace: &'a str, element: &'a str) -> (Option<&'a str>, &'a str) {
        match self.mapping(namespace, element).map(|it| it.path) {
            Some([name]) => (None, name),
            Some([outer, name]) => (Some(outer), name),
            // An element that is called `birthdate` must not pass for `birth_date`.
            _ if namespace == self.namespace && !self.maps(element) => (None, element),
            _ => (Some(namespace), element),
        }
    }

    fn mapping(self, namespace: &str, element: &str) -> Option<&'static Mapping> {
        let known = self.mappings.iter().find(|it| it.element == element);
        known.filter(|_| namespace == self.namespace)
    }
}
