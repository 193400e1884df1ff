//! An SD-JWT VC has its type in `vct`, and its claims beside that.

use super::SdJwtVc;
use crate::credential::dcql::{Meta, Path, Segment};
use crate::credential::format::Model;

impl Model for SdJwtVc {
    fn meta(&self, vct: String) -> Meta {
        Meta {
            vct_values: Some(vec![vct]),
            ..Meta::default()
        }
    }

    fn is_asked_for(&self, meta: &Meta, has: &dyn Fn(&String) -> bool) -> bool {
        meta.vct_values.iter().flatten().any(has)
    }

    fn paths(&self, _: &str, claim: &str) -> Vec<Vec<Path>> {
        vec![vec![vec![claim.into()]]]
    }

    fn own_path(&self, _: &str, path: &[Segment]) -> Path {
        path.to_vec()
    }

    fn compares_text(&self) -> bool {
        true
    }
}
