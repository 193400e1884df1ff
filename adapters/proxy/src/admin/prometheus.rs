//! Collects what the proxy and the library count.

use std::time::Duration;

use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusHandle};

use crate::outcome::Stop;

pub(super) const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";
const SECONDS: [f64; 10] = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 30.0];

/// What is counted before this call is lost.
pub(crate) fn record_metrics() -> Result<PrometheusHandle, Stop> {
    let metrics = (PrometheusBuilder::new().set_buckets(&SECONDS))
        .and_then(PrometheusBuilder::install_recorder)
        .map_err(|cause| Stop::unable(format!("cannot record metrics: {cause}")))?;
    // Samples pile up until they are sorted into buckets, whether or not anyone scrapes.
    let upkeep = metrics.clone();
    tokio::spawn(async move {
        loop {
            tokio::time::sleep(Duration::from_secs(1)).await;
            upkeep.run_upkeep();
        }
    });
    Ok(metrics)
}
