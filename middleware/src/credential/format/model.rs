use crate::credential::dcql::{Meta, Path, Segment};

/// A data model, which says how a DCQL query names a credential's type and its claims (OpenID4VP
/// 1.0, appendix B). An issuer's metadata has the same paths.
#[cfg_attr(not(all(feature = "openid4vp", feature = "wallet")), allow(dead_code))]
pub(crate) trait Model: Sync {
    /// The `meta` that asks for this type.
    fn meta(&self, type_name: String) -> Meta;

    /// Whether `meta` asks for a credential whose types are those for which `has` is true.
    fn is_asked_for(&self, meta: &Meta, has: &dyn Fn(&String) -> bool) -> bool;

    /// The ways in which a credential may hold one of OpenID's claims, the fullest first.
    fn paths(&self, type_name: &str, claim: &str) -> Vec<Vec<Path>>;

    /// A query's path as one into the claims that were read. It is empty if it leads elsewhere.
    fn own_path(&self, type_name: &str, path: &[Segment]) -> Path;

    /// Whether wallets agree on how a text in a query's `values` compares with a claim.
    fn compares_text(&self) -> bool;
}
