//! A relying party that logs people in by their wallets. It is no client of the provider.

use std::time::Duration;

use askama::Template;
use axum::{
    Router,
    extract::State,
    http::header,
    middleware::{from_fn_with_state, map_response_with_state},
    response::Response,
    routing::get,
};
use claimlayer::relying_party::{CredentialFilter, HolderProof, Login, Registration, Requirements};
use claimlayer_axum::Presented;

use crate::{
    Error,
    page::{Frame, Outcome, Step},
    refusal,
    sites::{ID_CARD, Sites},
    wording::{self, Claims, Detail},
};

pub(crate) fn app(sites: &'static Sites) -> Result<Router, Error> {
    // By default a status list is kept for five minutes, which the tour cannot wait for.
    let verifier = sites
        .verifier()
        .max_status_list_age(Duration::ZERO)
        .build()?;
    let login = Login::builder(sites.car_hire.callback())
        .register(Registration::self_issued().form_post())
        // A card's status is checked at the login, so each hire ends the last session and begins anew.
        .post_logout_redirect_uri(format!("{}/hire", sites.car_hire.url))
        .verifier(verifier)
        .build()?;
    let id_card = CredentialFilter::new(ID_CARD).claims(["given_name", "birthdate"]);

    let frame = Frame::new(sites, &sites.car_hire, Step::Present);
    Ok(Router::new()
        .route("/hire", get(hire))
        .route_layer(login.require(Requirements::new().presentation(id_card)))
        .route("/", get(async move || frame.show(&HomePage { frame })))
        .layer(login.optional())
        .layer(from_fn_with_state(frame, refusal::explain))
        .layer(map_response_with_state(frame, open_web_wallet))
        .with_state(frame))
}

#[derive(Template)]
#[template(path = "car_hire/home.html")]
struct HomePage {
    frame: Frame,
}

#[derive(Template)]
#[template(path = "car_hire/accepted.html")]
struct AcceptedPage<'a> {
    frame: Frame,
    details: Vec<Detail>,
    issuer: &'a str,
    is_holder_proven: bool,
}

async fn hire(State(frame): State<Frame>, card: Presented<Claims>) -> Outcome {
    frame.show(&AcceptedPage {
        frame,
        details: wording::details(card.claims()),
        issuer: frame.sites.name_of(card.credential().issuer()),
        is_holder_proven: card.credential().holder_proof() == HolderProof::Presentation,
    })
}

/// A phone hands an `openid://` link to its wallet app. The tour's wallet is a web page.
async fn open_web_wallet(State(frame): State<Frame>, mut response: Response) -> Response {
    if let Some(location) = response.headers_mut().get_mut(header::LOCATION)
        && let Ok(link) = location.to_str()
        && link.starts_with("openid://")
        && let Ok(page) = frame.sites.wallet.with_link("/present", link).try_into()
    {
        *location = page;
    }
    response
}
