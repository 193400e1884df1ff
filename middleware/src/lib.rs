//! Verified identity claims for unmodified OpenID providers and their relying parties.
