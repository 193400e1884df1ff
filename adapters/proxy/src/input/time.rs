use std::time::SystemTime;

/// The value of a `--now` option.
pub(crate) fn time(text: &str) -> Result<SystemTime, &'static str> {
    (text.trim().parse::<jiff::Timestamp>().ok())
        .and_then(|time| time.try_into().ok())
        .ok_or("expected an RFC 3339 time with its offset, such as 2025-01-31T12:00:00Z")
}
