//! What the SQL store does to its tables: migrations, sweeping and bounds.

use std::time::Duration;

use claimlayer::store::{Pool, Store};
use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};

use super::backend::TRANSIENT_BYTES;
use super::{Backend, HOUR, key};

on_stores!([sqlite, postgres]:
    items_outlive_the_store_that_wrote_them,
    replicas_that_start_together_migrate_once,
    a_database_from_a_later_release_is_refused,
    sweeping_deletes_every_expired_row_and_no_other,
    a_flood_of_empty_items_from_two_replicas_is_bounded_in_rows,
    a_write_that_the_database_refuses_is_never_acknowledged,
    abandoned_writes_do_not_hold_up_later_ones,
);
on_stores!([postgres]:
    replicas_whose_clocks_differ_agree_on_expiry,
    a_server_that_defaults_to_serializable_fails_no_racer,
);

async fn items_outlive_the_store_that_wrote_them(backend: Backend) {
    let (store, grant) = (backend.connect().await.unwrap(), key(Pool::Kept, 1));
    assert!(store.is_durable());
    store.put(&grant, b"grant", HOUR).await.unwrap();
    store.close().await;
    assert!(store.check().await.is_err());

    let store = backend.connect().await.unwrap();
    assert_eq!(store.get(&grant).await.unwrap().unwrap(), b"grant");
}

async fn replicas_that_start_together_migrate_once(backend: Backend) {
    for store in try_join_all((0..6).map(|_| backend.connect()))
        .await
        .unwrap()
    {
        store.check().await.unwrap();
    }
    let first = "SELECT count(*) FROM claimlayer_schema WHERE version = 1";
    assert_eq!(backend.sql(first).await, Some(1));
}

async fn a_database_from_a_later_release_is_refused(backend: Backend) {
    backend.connect().await.unwrap().close().await;
    backend
        .sql("INSERT INTO claimlayer_schema VALUES (999)")
        .await;

    let error = backend.connect().await.unwrap_err().to_string();
    assert!(
        error.contains("version 999, written by a later release"),
        "{error}"
    );
}

async fn sweeping_deletes_every_expired_row_and_no_other(backend: Backend) {
    let store = backend.connect().await.unwrap();
    // More than one batch.
    for number in 0..520 {
        store
            .put(&key(Pool::Kept, number), b"", HOUR)
            .await
            .unwrap();
    }
    store
        .put(&key(Pool::Transient, 0), b"", HOUR)
        .await
        .unwrap();
    let lasting = key(Pool::Kept, 999);
    store.put(&lasting, b"", HOUR * 2).await.unwrap();
    assert_eq!(store.sweep().await.unwrap(), 0);

    backend.advance(3600).await;
    assert_eq!(store.sweep().await.unwrap(), 521);
    assert_eq!(
        backend.sql("SELECT count(*) FROM claimlayer_kept").await,
        Some(1)
    );
    assert!(store.get(&lasting).await.unwrap().is_some());
}

async fn a_flood_of_empty_items_from_two_replicas_is_bounded_in_rows(backend: Backend) {
    let replicas = [backend.replica().await, backend.replica().await];
    join_all(
        replicas
            .iter()
            .cycle()
            .zip(0..4)
            .map(async |(store, writer)| {
                for number in 0..400 {
                    let item = key(Pool::Transient, writer * 1000 + number);
                    store.put(&item, b"", HOUR).await.unwrap();
                }
            }),
    )
    .await;

    let rows = backend
        .sql("SELECT count(*) FROM claimlayer_transient")
        .await;
    let room = (TRANSIENT_BYTES / 256) as i64;
    // A sixteenth for the second replica, and the writes in flight.
    assert!(
        (room / 2..=room + room / 16 + 4).contains(&rows.unwrap()),
        "{rows:?}"
    );
}

async fn a_write_that_the_database_refuses_is_never_acknowledged(backend: Backend) {
    let store = backend.connect().await.unwrap();
    backend
        .sql("CREATE UNIQUE INDEX refuses_twins ON claimlayer_kept (value)")
        .await;
    let items = Vec::from_iter((0..20).map(|number| key(Pool::Kept, number)));
    let writes = join_all(items.iter().map(|item| store.put(item, b"twin", HOUR))).await;

    assert!(writes.iter().any(Result::is_err));
    for (item, write) in items.iter().zip(writes) {
        assert_eq!(store.get(item).await.unwrap().is_some(), write.is_ok());
    }
    store.put(&items[0], b"other", HOUR).await.unwrap();
}

async fn abandoned_writes_do_not_hold_up_later_ones(backend: Backend) {
    let (store, item) = (backend.connect().await.unwrap(), key(Pool::Kept, 0));
    // More than there are connections, each dropped at a later point of its work.
    for polls in 1..40 {
        let abandoned = key(Pool::Kept, polls);
        let mut write = store.put(&abandoned, b"abandoned", HOUR);
        for _ in 0..polls {
            if (&mut write).now_or_never().is_some() {
                break;
            }
            tokio::task::yield_now().await;
        }
    }
    store.put(&item, b"wanted", HOUR).await.unwrap();
    assert_eq!(store.take(&item).await.unwrap().unwrap(), b"wanted");
}

async fn replicas_whose_clocks_differ_agree_on_expiry(backend: Backend) {
    let builder = claimlayer_sql::SqlStore::builder(&backend.url());
    let behind = builder
        .clock(std::time::UNIX_EPOCH)
        .connect()
        .await
        .unwrap();
    backend.clock.advance(86_400);
    let ahead = backend.connect().await.unwrap();
    let [live, expired] = [1, 2].map(|number| key(Pool::Kept, number));
    behind.put(&live, b"", HOUR).await.unwrap();
    ahead.put(&expired, b"", Duration::ZERO).await.unwrap();

    assert_eq!(behind.get(&expired).await.unwrap(), None);
    assert_eq!(ahead.sweep().await.unwrap(), 1);
    assert!(ahead.get(&live).await.unwrap().is_some());
}

async fn a_server_that_defaults_to_serializable_fails_no_racer(backend: Backend) {
    let url = backend.url();
    let database = url.rsplit('/').next().unwrap();
    let strict = "SET default_transaction_isolation = serializable";
    backend
        .sql(&format!("ALTER DATABASE {database} {strict}"))
        .await;
    let (store, item) = (backend.connect().await.unwrap(), key(Pool::Kept, 1));

    try_join_all((0..50).map(|_| store.put(&item, b"", HOUR)))
        .await
        .unwrap();
    let taken = try_join_all((0..50).map(|_| store.take(&item)))
        .await
        .unwrap();
    assert_eq!(taken.iter().flatten().count(), 1);
}
