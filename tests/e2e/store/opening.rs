//! Opening a SQL store: files, URLs and logins, good and bad.

use claimlayer::store::{Pool, Store};
use claimlayer_sql::SqlStore;
use url::Url;

use super::{Backend, HOUR, key};
use crate::support::Logs;

on_stores!([postgres]: a_wrong_password_or_database_is_an_error_at_once);

#[cfg(unix)]
#[tokio::test]
async fn a_new_sqlite_file_and_its_log_are_for_their_owner_alone() {
    use std::os::unix::fs::PermissionsExt;

    let backend = Backend::sqlite();
    let store = backend.connect().await.unwrap();
    store.put(&key(Pool::Kept, 1), b"", HOUR).await.unwrap();

    for extension in ["db", "db-wal", "db-shm"] {
        let file = std::fs::metadata(backend.file().with_extension(extension)).unwrap();
        assert_eq!(file.permissions().mode() & 0o777, 0o600, "{extension}");
    }
}

#[tokio::test]
async fn a_file_that_is_no_database_is_named_and_left_alone() {
    let (backend, text) = (Backend::sqlite(), "some other file\n".repeat(100));
    std::fs::write(backend.file(), &text).unwrap();

    let error = refusal(&backend.url()).await;
    assert!(
        error.contains("test store.db") && error.contains("not a database"),
        "{error}"
    );
    assert_eq!(std::fs::read_to_string(backend.file()).unwrap(), text);
}

#[tokio::test]
async fn a_missing_folder_is_named() {
    let backend = Backend::sqlite();
    let error = refusal(&format!("{}/inner.db", backend.url())).await;
    assert!(
        error.contains("inner.db") && error.contains("folder does not exist"),
        "{error}"
    );
}

#[tokio::test]
async fn a_malformed_url_is_explained_and_never_quoted() {
    let logs = Logs::capture();
    for (url, advice) in [
        (
            "mysql://user:TEST-SECRET@127.0.0.1/db",
            "must be sqlite://PATH or",
        ),
        ("claimlayer.db", "must be sqlite://PATH or"),
        ("sqlite://", "must name a file"),
        ("sqlite://:memory:", "must name a file"),
        ("sqlite://a.db?key=TEST-SECRET", "no options"),
        (
            "postgres://user:TEST-SECRET/x@127.0.0.1/db",
            "percent-encoded",
        ),
        (
            "postgres://127.0.0.1:1/TEST-SECRET@127.0.0.1/db",
            "percent-encoded",
        ),
        (
            "postgres://127.0.0.1:1#TEST-SECRET@127.0.0.1/db",
            "percent-encoded",
        ),
        (
            "postgres://127.0.0.1/db?sslpassword=TEST-SECRET",
            "none of application_name",
        ),
        ("postgres://127.0.0.1/db?sslmode=TEST-SECRET", "verify-full"),
    ] {
        let error = refusal(url).await;
        assert!(error.contains(advice), "{url}: {error}");
        assert!(!(error + &logs.text()).contains("TEST-SECRET"), "{url}");
    }
}

#[tokio::test]
async fn a_server_that_is_down_fails_each_use_but_not_the_start() {
    let logs = Logs::capture();
    // Bound, so that it is nobody else's, but not listening.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let url = format!(
        "postgres://user:TEST-SECRET@{}/db",
        socket.local_addr().unwrap()
    );

    let store = SqlStore::connect(&url).await.unwrap();
    let error = store.get(&key(Pool::Kept, 1)).await.unwrap_err();
    assert!(error.to_string().contains("is down"), "{error}");
    assert!(logs.text().contains("starting without PostgreSQL"));
    assert!(!format!("{error:?} {store:?} {}", logs.text()).contains("TEST-SECRET"));
}

async fn a_wrong_password_or_database_is_an_error_at_once(backend: Backend) {
    let mut url = Url::parse(&backend.url()).unwrap();
    url.set_path("missing");
    let error = refusal(url.as_str()).await;
    assert!(
        error.contains("missing") && error.contains("does not exist"),
        "{error}"
    );

    url.set_password(Some("TEST-SECRET")).unwrap();
    let error = refusal(url.as_str()).await;
    assert!(error.contains("password authentication failed"), "{error}");
    assert!(!error.contains("TEST-SECRET"));
}

/// Everything that a caller could print of the error.
async fn refusal(url: &str) -> String {
    let error = SqlStore::connect(url).await.unwrap_err();
    format!("{error} {error:?}")
}
