//! What the `Store` trait promises.

use std::sync::Arc;
use std::time::Duration;

use claimlayer::store::{Pool, Store};
use futures_util::future::try_join_all;

use super::backend::TRANSIENT_BYTES;
use super::{Backend, HOUR, key};

on_stores!([memory, sqlite, postgres]:
    an_item_is_read_back_exactly_by_every_replica,
    put_if_writes_only_over_what_it_expects,
    an_expired_item_counts_as_absent,
    a_write_sets_a_new_lifetime,
    of_50_concurrent_takes_exactly_one_wins,
    of_50_concurrent_inserts_exactly_one_wins,
    no_concurrent_update_is_lost,
    a_flood_drops_the_transient_items_nearest_their_end_and_no_kept_one,
    a_transient_item_larger_than_the_pool_is_refused_and_drops_nothing,
);

const POOLS: [Pool; 2] = [Pool::Transient, Pool::Kept];

async fn an_item_is_read_back_exactly_by_every_replica(backend: Backend) {
    let (one, other) = (backend.replica().await, backend.replica().await);
    let every_byte: Vec<u8> = (0..=255).cycle().take(100_000).collect();
    for item in POOLS.map(|pool| key(pool, 1)) {
        assert_eq!(other.get(&item).await.unwrap(), None);
        for value in [&b"first"[..], b"", &every_byte] {
            one.put(&item, value, HOUR).await.unwrap();
            assert_eq!(other.get(&item).await.unwrap().unwrap(), value);
        }
        assert_eq!(other.take(&item).await.unwrap().unwrap(), every_byte);
        assert_eq!(one.get(&item).await.unwrap(), None);
    }
}

async fn put_if_writes_only_over_what_it_expects(backend: Backend) {
    let store = backend.replica().await;
    for item in POOLS.map(|pool| key(pool, 1)) {
        let writes = async |expected: Option<&str>, value: &str| {
            let expected = expected.map(str::as_bytes);
            store
                .put_if(&item, expected, value.as_bytes(), HOUR)
                .await
                .unwrap()
        };
        assert!(!writes(Some(""), "absent is not empty").await);
        assert!(writes(None, "").await);
        assert!(!writes(None, "empty is not absent").await);
        assert!(writes(Some(""), "second").await);
        assert!(!writes(Some("first"), "third").await);
        assert_eq!(store.get(&item).await.unwrap().unwrap(), b"second");
    }
}

async fn an_expired_item_counts_as_absent(backend: Backend) {
    let store = backend.replica().await;
    for item in POOLS.map(|pool| key(pool, 1)) {
        store.put(&item, b"old", HOUR).await.unwrap();
        backend.advance(3000).await;
        assert!(store.get(&item).await.unwrap().is_some());

        backend.advance(600).await;
        assert_eq!(store.get(&item).await.unwrap(), None);
        assert_eq!(store.take(&item).await.unwrap(), None);
        assert!(
            !store
                .put_if(&item, Some(b"old"), b"new", HOUR)
                .await
                .unwrap()
        );
        assert!(store.put_if(&item, None, b"new", HOUR).await.unwrap());
        assert_eq!(store.get(&item).await.unwrap().unwrap(), b"new");
    }
}

async fn a_write_sets_a_new_lifetime(backend: Backend) {
    let store = backend.replica().await;
    let [shortened, extended] = [1, 2].map(|number| key(Pool::Kept, number));
    let century = Duration::from_secs(100 * 365 * 86_400);
    store.put(&shortened, b"a", century).await.unwrap();
    store.put(&shortened, b"b", HOUR).await.unwrap();
    store.put(&extended, b"a", HOUR).await.unwrap();
    store
        .put_if(&extended, Some(b"a"), b"b", century)
        .await
        .unwrap();

    backend.advance(99 * 365 * 86_400).await;
    assert_eq!(store.get(&shortened).await.unwrap(), None);
    assert_eq!(store.get(&extended).await.unwrap().unwrap(), b"b");
}

async fn of_50_concurrent_takes_exactly_one_wins(backend: Backend) {
    let replicas = [backend.replica().await, backend.replica().await];
    for item in (0..5).flat_map(|round| POOLS.map(|pool| key(pool, round))) {
        replicas[0].put(&item, b"once", HOUR).await.unwrap();
        let taken = race(&replicas, |store, _| async move {
            store.take(&item).await.unwrap()
        });
        let taken: Vec<_> = taken.await.into_iter().flatten().collect();
        assert_eq!(taken, [b"once"]);
    }
}

async fn of_50_concurrent_inserts_exactly_one_wins(backend: Backend) {
    let replicas = [backend.replica().await, backend.replica().await];
    // After the first round, the race is over an expired row.
    for item in (0..3).flat_map(|_| POOLS.map(|pool| key(pool, 1))) {
        let wins = race(&replicas, |store, racer| async move {
            let won = store.put_if(&item, None, &[racer], HOUR).await.unwrap();
            won.then_some(racer)
        });
        let winners: Vec<_> = wins.await.into_iter().flatten().collect();
        assert_eq!(winners.len(), 1);
        assert_eq!(replicas[1].get(&item).await.unwrap().unwrap(), winners);
        backend.advance(3600).await;
    }
}

async fn no_concurrent_update_is_lost(backend: Backend) {
    let replicas = [backend.replica().await, backend.replica().await];
    let list = key(Pool::Kept, 1);
    race(&replicas, |store, racer| async move {
        loop {
            let old = store.get(&list).await.unwrap();
            let new = [old.as_deref().unwrap_or_default(), &[racer]].concat();
            if store
                .put_if(&list, old.as_deref(), &new, HOUR)
                .await
                .unwrap()
            {
                break;
            }
        }
    })
    .await;
    let mut racers = replicas[0].get(&list).await.unwrap().unwrap();
    racers.sort_unstable();
    assert_eq!(racers, Vec::from_iter(0..50));
}

async fn a_flood_drops_the_transient_items_nearest_their_end_and_no_kept_one(backend: Backend) {
    let store = backend.replica().await;
    let grant = key(Pool::Kept, 0);
    store.put(&grant, b"grant", HOUR / 2).await.unwrap();
    for number in 0..200 {
        let (item, lifetime) = (key(Pool::Transient, number), HOUR * (number + 1));
        store.put(&item, &[7; 4096], lifetime).await.unwrap();
    }

    let mut left = Vec::new();
    for number in 0..200 {
        let item = store.get(&key(Pool::Transient, number)).await.unwrap();
        left.extend(item.map(|_| number));
    }
    assert_eq!(left, Vec::from_iter(left[0]..200));
    assert!((TRANSIENT_BYTES * 3 / 4..=TRANSIENT_BYTES).contains(&(left.len() * 4096)));
    assert_eq!(store.get(&grant).await.unwrap().unwrap(), b"grant");
}

async fn a_transient_item_larger_than_the_pool_is_refused_and_drops_nothing(backend: Backend) {
    let (store, large) = (backend.replica().await, vec![7; TRANSIENT_BYTES]);
    let [small_item, large_item] = [1, 2].map(|number| key(Pool::Transient, number));
    store.put(&small_item, b"small", HOUR).await.unwrap();

    let error = store.put(&large_item, &large, HOUR).await.unwrap_err();
    assert!(error.to_string().contains("max_transient_bytes"), "{error}");
    assert!(store.get(&small_item).await.unwrap().is_some());
    store.put(&key(Pool::Kept, 1), &large, HOUR).await.unwrap();
}

/// Runs 50 tasks at once, spread over the replicas.
async fn race<T: Send + 'static, F: Future<Output = T> + Send + 'static>(
    replicas: &[Arc<dyn Store>],
    task: impl Fn(Arc<dyn Store>, u8) -> F,
) -> Vec<T> {
    let racers = replicas.iter().cycle().zip(0..50);
    let tasks = racers.map(|(store, racer)| tokio::spawn(task(store.clone(), racer)));
    try_join_all(tasks).await.unwrap()
}
