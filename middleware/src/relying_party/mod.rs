//! The relying party's side: asking for verified claims, and checking what comes back.

mod requirements;

pub use requirements::{EvidenceFilter, Requirements, Unmet};
