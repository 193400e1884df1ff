use std::time::Duration;

use crate::assurance::RequestLimits;

/// Bounds on what the provider layer reads and keeps. An answer names the limit that was passed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Limits {
    pub(super) claims: RequestLimits,
    pub(super) request_object: usize,
    pub(super) request_body: usize,
    pub(super) parameter: usize,
    pub(super) document: usize,
    pub(super) pending_age: Duration,
    pub(super) pending_per_browser: usize,
    pub(super) patience: Duration,
}

impl Limits {
    /// The defaults.
    pub fn new() -> Self {
        Self {
            claims: RequestLimits::default(),
            request_object: 64 << 10,
            request_body: 1 << 20,
            parameter: 4 << 10,
            document: 16 << 20,
            pending_age: Duration::from_secs(3600),
            pending_per_browser: 12,
            patience: Duration::from_secs(5),
        }
    }

    /// The limits on a `claims` parameter.
    pub fn claims(mut self, limits: RequestLimits) -> Self {
        self.claims = limits;
        self
    }

    /// The size of a request object. The default is 64 KiB.
    pub fn request_object_bytes(mut self, bytes: usize) -> Self {
        self.request_object = bytes;
        self
    }

    /// The size of `state`, `nonce` and the other parameters that a pending request keeps.
    /// The default is 4 KiB.
    pub fn parameter_bytes(mut self, bytes: usize) -> Self {
        self.parameter = bytes;
        self
    }

    /// The size of a request body that the layer reads. The default is 1 MiB.
    pub fn request_body_bytes(mut self, bytes: usize) -> Self {
        self.request_body = bytes;
        self
    }

    /// The size of a provider's answer that the layer reads, decompressed. The default is 16 MiB.
    pub fn document_bytes(mut self, bytes: usize) -> Self {
        self.document = bytes;
        self
    }

    /// How long a person may take to log in and consent. The default is an hour.
    pub fn pending_age(mut self, age: Duration) -> Self {
        self.pending_age = age;
        self
    }

    /// How many logins one browser may have under way; the oldest gives way. The default is 12.
    pub fn pending_per_browser(mut self, count: usize) -> Self {
        self.pending_per_browser = count;
        self
    }

    /// How long to wait for the record source. The default is 5 seconds.
    pub fn records_timeout(mut self, timeout: Duration) -> Self {
        self.patience = timeout;
        self
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}
