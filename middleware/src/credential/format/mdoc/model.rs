//! An mdoc has a doctype, and its claims are elements in namespaces.

use super::MsoMdoc;
use super::names::{claim_path, elements};
use crate::credential::dcql::{Meta, Path, Segment};
use crate::credential::format::Model;

/// An mdoc has an element for each part of an address, and few have them all.
const PARTIAL_ADDRESSES: [&str; 10] = [
    "formatted street_address locality region postal_code country",
    "formatted street_address locality postal_code country",
    "street_address locality region postal_code country",
    "street_address locality postal_code country",
    "formatted locality region postal_code country",
    "formatted locality postal_code country",
    "locality postal_code country",
    "formatted",
    "locality country",
    "country",
];

impl Model for MsoMdoc {
    fn meta(&self, doctype: String) -> Meta {
        Meta {
            doctype_value: Some(doctype),
            ..Meta::default()
        }
    }

    fn is_asked_for(&self, meta: &Meta, has: &dyn Fn(&String) -> bool) -> bool {
        meta.doctype_value.iter().any(has)
    }

    fn paths(&self, doctype: &str, claim: &str) -> Vec<Vec<Path>> {
        let whole = elements(doctype, &[claim]);
        let partial = PARTIAL_ADDRESSES.iter().filter(|_| whole.len() > 1);
        let partial = Vec::from_iter(partial.map(|parts| {
            let named = (parts.split(' ')).flat_map(|it| elements(doctype, &[claim, it]));
            Vec::from_iter(named.filter(|element| whole.contains(element)))
        }));
        let ways = std::iter::once(whole).chain(partial);
        let path = |element: [String; 2]| element.map(Segment::Member).to_vec();
        (ways.filter(|way| !way.is_empty()))
            .map(|way| way.into_iter().map(path).collect())
            .collect()
    }

    fn own_path(&self, doctype: &str, path: &[Segment]) -> Path {
        let [Segment::Member(namespace), Segment::Member(element)] = path else {
            return Vec::new();
        };
        let path = claim_path(doctype, namespace, element);
        // The query must use the mdoc's own name, not the one that it is mapped to.
        let is_own = (elements(doctype, &path).iter()).any(|[a, b]| (a, b) == (namespace, element));
        (path.into_iter().filter(|_| is_own).map(Segment::from)).collect()
    }

    /// Its text may be a tagged date, which wallets compare in different ways.
    fn compares_text(&self) -> bool {
        false
    }
}
