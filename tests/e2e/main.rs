//! End-to-end suites, in one binary to keep builds short.
