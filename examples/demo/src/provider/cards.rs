//! The operator's own pages, which offer a credential and revoke it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use askama::Template;
use axum::{
    Form, Router,
    extract::State,
    response::{IntoResponse, Redirect},
    routing::get,
};
use claimlayer::provider::{AuditEvent, Offer, Provider};
use serde::Deserialize;

use crate::{
    page::{Frame, Outcome, Step},
    sites::{ID_CARD, Sites},
    wording,
};

/// The credentials that the layer has reported, the newest first.
#[derive(Clone, Default)]
pub(super) struct Issued(Arc<Mutex<Vec<Card>>>);

#[derive(Clone)]
struct Card {
    id: String,
    subject: String,
    claims: String,
    is_revoked: bool,
}

#[derive(Clone)]
struct Office {
    sites: &'static Sites,
    provider: Provider,
    issued: Issued,
}

/// A real operator puts `/cards` behind a staff login and a CSRF defence.
pub(super) fn routes(sites: &'static Sites, provider: Provider, issued: Issued) -> Router {
    Router::new()
        .route("/offer", get(offer))
        .route("/cards", get(list).post(revoke))
        .with_state(Office {
            sites,
            provider,
            issued,
        })
}

impl Issued {
    pub(super) fn listener(&self) -> impl Fn(&AuditEvent) + Send + Sync + use<> {
        let issued = self.clone();
        move |event: &AuditEvent| {
            let Some(id) = event.credential_id() else {
                return;
            };
            let card = Card {
                id: id.to_owned(),
                subject: event.subject().to_owned(),
                claims: wording::labels(event.claims()),
                is_revoked: false,
            };
            issued.cards().insert(0, card);
        }
    }

    fn cards(&self) -> MutexGuard<'_, Vec<Card>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Template)]
#[template(path = "provider/offer.html")]
struct OfferPage<'a> {
    frame: Frame,
    link: &'a str,
    qr_svg: String,
}

async fn offer(
    State(Office {
        sites, provider, ..
    }): State<Office>,
) -> Outcome {
    let frame = Frame::new(sites, &sites.provider, Step::Card);
    let offer = provider.offer(Offer::new(ID_CARD).by_reference()).await;
    let offer = offer.map_err(|cause| frame.failed(cause))?;
    let qr_svg = offer.qr_svg().map_err(|cause| frame.failed(cause))?;
    frame.show(&OfferPage {
        frame,
        link: offer.uri(),
        qr_svg,
    })
}

#[derive(Template)]
#[template(path = "provider/cards.html")]
struct CardsPage {
    frame: Frame,
    cards: Vec<Card>,
    is_newest_revoked: bool,
}

async fn list(State(Office { sites, issued, .. }): State<Office>) -> Outcome {
    let frame = Frame::new(sites, &sites.provider, Step::Revoke);
    let cards = issued.cards().clone();
    let is_newest_revoked = cards.first().is_some_and(|card| card.is_revoked);
    frame.show(&CardsPage {
        frame,
        cards,
        is_newest_revoked,
    })
}

#[derive(Deserialize)]
struct Revocation {
    id: String,
}

async fn revoke(
    State(office): State<Office>,
    Form(Revocation { id }): Form<Revocation>,
) -> Outcome {
    let frame = Frame::new(office.sites, &office.sites.provider, Step::Revoke);
    let revoked = office.provider.revoke_credential(&id).await;
    let revoked = revoked.map_err(|cause| frame.failed(cause))?;
    if let Some(card) = office.issued.cards().iter_mut().find(|card| card.id == id) {
        card.is_revoked |= revoked;
    }
    Ok(Redirect::to("/cards").into_response())
}
