//! Makes a provider from the builder's settings, after the checks that span its parts.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::ProviderBuilder;
use crate::ConfigError;
use crate::fetch::Fetcher;
use crate::jose::Keys;
use crate::provider::api::Provider;
use crate::provider::config::route::{self, Endpoint, Issuer};
use crate::provider::config::scope::check_claim_sets;
use crate::provider::config::{ClientPolicy, Config, SigningKeys, check_keys, policy};
use crate::provider::grant::{self, Grants};
use crate::provider::issuance::{self, Issuance, Issuing};
use crate::provider::login::sign_in::SignIn;
use crate::provider::login::{Guarded, Logins};
use crate::provider::release::Releases;
use crate::provider::release::records::{self, MemoryRecords};
use crate::provider::tokens::Tokens;
use crate::provider::upstream::Upstream;
use crate::store::{MemoryStore, Sealed};

impl ProviderBuilder {
    /// Checks the configuration. It does no I/O, so the provider may start later.
    ///
    /// # Errors
    ///
    /// When a setting is malformed or contradicts another. The message says what to change.
    pub fn build(mut self) -> Result<Provider, ConfigError> {
        let mut issuer = Issuer::parse(&self.issuer)?;
        let clients = policy::check_clients(std::mem::take(&mut self.clients))?;
        self.check(&clients)?;
        let claims_supported = self.check_verified_claims(&clients)?;
        let predecessor = self.predecessor.take().map(|it| it.0);
        if let Some(running) = &predecessor {
            self.keys.get_or_insert_with(|| (*running.keys()).clone());
            self.store = Some(running.store.backend());
        }
        let keys = self.take_keys()?;
        self.languages.label_transformed(&self.transformed);

        let has_records = self.records.is_some();
        let wallet_frameworks = self.wallet_frameworks();
        let records = self
            .records
            .unwrap_or_else(|| Arc::new(MemoryRecords::new()));
        let server_key = keys.server_key().clone();
        let store = self
            .store
            .unwrap_or_else(|| Arc::new(MemoryStore::new().clock(self.clock.clone())));
        let around = issuance::Surroundings {
            clients: &clients,
            claim_sets: &self.claim_sets,
            keys: &keys,
            has_records,
            is_durable: store.is_durable(),
            fetch_policy: &self.fetch_policy,
            http_client: self.http_client.as_ref(),
        };
        // Unlike the upstream's, it has no way into the back channel.
        let outward = Fetcher::new(self.fetch_policy.clone(), self.http_client.clone())?;
        let clock = self.clock.clone();
        let mut issuance = Issuance::new(self.issuance, &around, &mut issuer, outward, clock)?;
        if self.sign_in.is_some() {
            issuer.serve(route::CALLBACK_PATH, Endpoint::Callback);
            issuer.serve(route::ACCOUNT_PATH, Endpoint::Account);
        }
        #[cfg(feature = "openid4vp")]
        let wallet = match self.wallet {
            Some(settings) => {
                issuer.serve(route::WALLET_PATH, Endpoint::Wallet);
                let client = self.http_client.as_ref();
                Some((
                    settings.verifiers(&issuer, &self.fetch_policy, client, &self.clock)?,
                    settings,
                ))
            }
            None => None,
        };
        for (kind, path) in &self.endpoints {
            issuer.list(*kind, path)?;
        }
        let upstream = Upstream::new(
            &issuer,
            self.back_channel.as_deref(),
            self.back_channel_client,
            self.http_client,
            &server_key,
            self.fetch_policy,
            self.clock.clone(),
        )?;

        let has_attachments = clients.values().any(|policy| policy.attachments);

        let config = Arc::new(Config {
            issuer,
            clients: policy::Clients::new(clients, self.sign_in.as_ref().map(|it| &*it.client_id))?,
            claim_sets: self.claim_sets,
            claims_supported,
            transformed: self.transformed,
            use_provider_records: self.use_provider_records,
            cooperative_host: self.cooperative_host,
            code_lifetime: self.code_lifetime,
            grant_lifetime: self.grant_lifetime,
            consent_lifetime: self.consent_lifetime,
            limits: self.limits,
            rate_limit: self.rate_limit,
            server_key,
            clock: self.clock,
            signing_keys: SigningKeys::new(keys),
        });
        let (store, granted, long_nonces, guarded) = match &predecessor {
            // What a running layer has only in memory is taken over. Mere caches start afresh.
            Some(running) => {
                running.check_successor(&config)?;
                issuance.inherit(&running.issuance);
                upstream.inherit(&running.upstream);
                let (granted, guarded) = (running.granted.clone(), running.guarded.clone());
                let long_nonces = running.long_nonces.clone();
                (running.store.clone(), granted, long_nonces, guarded)
            }
            None => (
                Sealed::new(store, config.server_key.clone()),
                Arc::new(grant::Granted::new()),
                Arc::default(),
                Arc::new(Guarded::new()),
            ),
        };
        let grants = Arc::new(Grants {
            store,
            granted,
            recent_rows: Default::default(),
            long_nonces,
            on_release: self.on_release,
            config,
        });
        #[cfg(feature = "openid4vp")]
        let wallet = wallet.map(|(verifiers, settings)| settings.build(&grants, verifiers));
        let releases = Arc::new(Releases {
            grants,
            supported: records::Lists::new(self.supported, &*records, has_attachments),
            wallet_frameworks,
            records,
            sources: self.sources,
            custodian: self.custodian,
        });
        let tokens = Arc::new(Tokens {
            releases,
            upstream: Arc::new(upstream),
            key_maker: self.key_maker,
        });
        let issuing = Arc::new(Issuing { tokens, issuance });
        Ok(Provider(Arc::new(Logins {
            issuing,
            guarded,
            consent_page: self.consent_page,
            languages: self.languages,
            theme: self.theme,
            sign_in: self.sign_in,
            #[cfg(feature = "openid4vp")]
            wallet: wallet.transpose()?,
        })))
    }

    fn check(&self, clients: &HashMap<String, ClientPolicy>) -> Result<(), ConfigError> {
        self.sources.check(clients, self.use_provider_records)?;
        self.custodian.check(clients)?;
        check_claim_sets(&self.claim_sets)?;
        self.transformed.check()?;
        self.languages.check()?;
        self.theme.check()?;
        self.sign_in.as_ref().map_or(Ok(()), SignIn::check)?;
        #[cfg(feature = "openid4vp")]
        (self.wallet.as_ref()).map_or(Ok(()), |it| it.check(self.sign_in.is_some()))?;
        self.limits.check()?;
        if self.code_lifetime.is_zero() || self.grant_lifetime.is_zero() {
            return Err(ConfigError::new(
                "code_lifetime and grant_lifetime must be more than zero",
            ));
        }
        if self.consent_lifetime.is_zero() {
            return Err(ConfigError::new("consent_lifetime must be more than zero"));
        }
        Ok(())
    }

    /// Checks that what clients are allowed can be had and advertised. Returns the claims to advertise.
    fn check_verified_claims(
        &self,
        clients: &HashMap<String, ClientPolicy>,
    ) -> Result<Vec<String>, ConfigError> {
        let allowed: BTreeSet<_> = clients
            .values()
            .flat_map(|policy| &policy.claims)
            .cloned()
            .collect();
        if !allowed.is_empty() {
            self.check_records()?;
        }
        // Another party may compute claims of its own.
        let has_others = self.sources.directory.is_some() || self.use_provider_records;
        if let Some(name) = (allowed.iter()).find(|it| self.transformed.lacks(it) && !has_others) {
            return Err(ConfigError::new(format!(
                "a client is allowed the transformed claim {name:?}, which is not defined; define it, without the colons"
            )));
        }
        match self.claims_supported.clone() {
            Some(listed) if listed.is_empty() => Err(ConfigError::new(
                "claims_in_verified_claims_supported must have at least one member",
            )),
            listed => Ok(Vec::from_iter(listed.unwrap_or(allowed))),
        }
    }

    fn check_records(&self) -> Result<(), ConfigError> {
        let of_wallets = self.wallet_frameworks();
        let has_others =
            self.sources.directory.is_some() || self.use_provider_records || !of_wallets.is_empty();
        let lists = self.supported.clone().trust_frameworks(of_wallets);
        match &self.records {
            Some(records) if records.supported_may_grow() => Ok(()),
            Some(records) => lists.or(records.supported()).validate(),
            None if has_others => lists.validate(),
            None => Err(ConfigError::new(
                "clients are allowed verified claims, but there is no record source; call records()",
            )),
        }
    }

    fn wallet_frameworks(&self) -> Vec<String> {
        #[cfg(feature = "openid4vp")]
        if let Some(wallet) = &self.wallet {
            return wallet.trust_frameworks().cloned().collect();
        }
        Vec::new()
    }

    fn take_keys(&mut self) -> Result<Keys, ConfigError> {
        let keys = match self.keys.take() {
            Some(keys) => keys,
            None if self.store.as_ref().is_some_and(|store| store.is_durable()) => {
                return Err(ConfigError::new(
                    "a durable store cannot be read after a restart without saved keys; call keys()",
                ));
            }
            None => Keys::generate().map_err(|error| ConfigError::new(error.to_string()))?,
        };
        check_keys(&keys)?;
        Ok(keys)
    }
}
