//! How claims were verified.

use super::{Evidence, structure::structure};

structure! {
    /// The process that verified the claims.
    Verification {
        required {
            /// The rules that governed the process, such as `eidas`.
            trust_framework,
        }
        text {
            /// The level that was reached, in the terms of the trust framework.
            assurance_level / with_assurance_level,
            /// When the verification took place, in ISO 8601.
            time / with_time,
            /// The provider's reference to this verification, for audits and disputes.
            verification_process / with_verification_process,
        }
        parts {
            /// How the assurance level was reached.
            assurance_process / with_assurance_process: AssuranceProcess,
        }
        lists {
            /// What the verification relied on.
            evidence / with_evidence: Evidence,
        }
    }
}

structure! {
    /// How the evidence satisfies the trust framework.
    AssuranceProcess {
        text {
            /// The standard or policy that was followed.
            policy / with_policy,
            /// The procedure of that policy that was followed.
            procedure / with_procedure,
        }
        lists {
            /// How each demand of the policy was met.
            assurance_details / with_assurance_detail: AssuranceDetail,
        }
    }
}

structure! {
    /// How one demand of a policy was met.
    AssuranceDetail {
        text {
            /// The part of the process that this is about.
            assurance_type / with_assurance_type,
            /// How the trust framework rates that part.
            assurance_classification / with_assurance_classification,
        }
        lists {
            /// The checks that support it.
            evidence_ref / with_evidence_ref: EvidenceRef,
        }
    }
}

structure! {
    /// A reference to a check of the evidence.
    EvidenceRef {
        required {
            /// The `check_id` of that check.
            check_id,
        }
        parts {
            /// What the process needs to know of the evidence.
            evidence_metadata / with_evidence_metadata: EvidenceMetadata,
        }
    }
}

structure! {
    /// What an assurance process records about a piece of evidence.
    EvidenceMetadata {
        text {
            /// How the trust framework rates the evidence.
            evidence_classification / with_evidence_classification,
        }
    }
}
