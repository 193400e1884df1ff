use claimlayer::provider::{ClaimsProvider, HostReport, PendingRequests, Provider};

use crate::middleware::{Carry, Middleware};

/// The provider layer, for `App::wrap`. Put it last, so that it is around everything else.
///
/// A cooperative host finds [`PendingRequests`] in its request's extensions, and puts a
/// [`HostReport`] into its response's.
///
/// ```
/// # let provider = claimlayer::provider::Provider::builder("https://id.example").build()?;
/// let app = actix_web::App::new().wrap(claimlayer_actix::provider(provider));
/// # Ok::<(), claimlayer::ConfigError>(())
/// ```
pub fn provider(provider: Provider) -> Middleware<Provider> {
    let carry = Carry {
        to_handler: |ours, theirs| {
            if let Some(pending) = ours.get::<PendingRequests>() {
                theirs.insert(pending.clone());
            }
        },
        from_handler: |theirs, ours| {
            if let Some(report) = theirs.remove::<HostReport>() {
                ours.insert(report);
            }
        },
    };
    Middleware::new(provider, carry)
}

/// Serves a claims provider's discovery document and keys, for `App::wrap`.
pub fn claims_provider(service: ClaimsProvider) -> Middleware<ClaimsProvider> {
    let carry = Carry {
        to_handler: |_, _| {},
        from_handler: |_, _| {},
    };
    Middleware::new(service, carry)
}
