//! HTTP on the wire: the listeners, the way to the provider, and what a proxy changes in between.

mod body;
mod connector;
mod forwarding;
mod idle;
mod listener;
mod pool;
mod upstream;
mod workers;

pub(crate) use body::Body;
pub(crate) use forwarding::{Forwarding, Peer};
pub(crate) use listener::{Listener, Site, Terms};
pub(crate) use upstream::{Outage, Upstream};
pub(crate) use workers::Workers;
