//! The login layer, on both frameworks.

mod callback;
mod clients;
mod configuration;
mod flow;
mod foreign;
mod interop;
mod issuers;
mod logout;
mod plain_provider;
mod requirements;
mod session;
mod site;
mod wrapped;
