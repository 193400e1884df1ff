//! The start page.

use askama::Template;
use axum::{Router, routing::get};

use crate::{page::Frame, sites::Sites};

#[derive(Template)]
#[template(path = "tour.html")]
struct StartPage {
    frame: Frame,
}

pub(crate) fn app(sites: &'static Sites) -> Router {
    let (site, step) = (&sites.tour, None);
    let frame = Frame { sites, site, step };
    Router::new().route("/", get(async move || frame.show(&StartPage { frame })))
}
