//! A relying party on each framework, and the stand-in provider at which it logs people in.

use actix_web::{App, HttpResponse, web};
use axum::routing::any;
use claimlayer::fetch::FetchPolicy;
use claimlayer::relying_party::{Identity, Login, Registration, Requirements, Verifier};
use claimlayer_actix::Optional;
use serde_json::{Value, json};

use crate::support::{
    Browser, Framework, Habits, Logs, Params, Port, Reply, Server, StandIn, TestClock, TestStore,
    http, send,
};

const HANDLER_HEADERS: [(&str, &str); 2] =
    [("x-from-handler", "kept"), ("cache-control", "max-age=7")];

#[derive(Clone, Copy)]
pub(super) enum Shape {
    /// One layer around everything, which requires a verified `given_name`.
    Whole,
    /// `/` is open to all, and each of `protected_routes` has a layer of its own.
    Routes,
}

fn protected_routes() -> [(&'static str, Requirements); 5] {
    [
        ("/plain", Requirements::new()),
        ("/name", needs("given_name")),
        ("/birth", needs("birthdate")),
        ("/family", needs("family_name").in_userinfo()),
        ("/strong", Requirements::new().acr("strong")),
    ]
}

pub(super) fn needs(claim: &str) -> Requirements {
    Requirements::new().trust_framework("eidas").claims([claim])
}

impl Shape {
    /// Every route is also served under the prefix `/nested`.
    pub(super) fn serve(self, framework: Framework, port: Port, login: Login) -> Server {
        match framework {
            Framework::Tower => port.serve_axum(self.axum(&login)),
            Framework::Actix => port.serve_actix(move || {
                let routes = |app: &mut web::ServiceConfig| self.actix_routes(&login, app);
                App::new()
                    .service(web::scope("/nested").configure(routes))
                    .configure(routes)
                    .wrap(claimlayer_actix::login(self.outer(&login)))
            }),
        }
    }

    fn outer(self, login: &Login) -> claimlayer::relying_party::LoginLayer {
        match self {
            Self::Whole => login.require(needs("given_name")),
            Self::Routes => login.optional(),
        }
    }

    fn inner(self) -> impl Iterator<Item = (&'static str, Requirements)> {
        let routes = protected_routes().into_iter();
        routes.filter(move |_| matches!(self, Self::Routes))
    }

    fn axum(self, login: &Login) -> axum::Router {
        let handler = any(async |who: Option<claimlayer_axum::Identity>| {
            (HANDLER_HEADERS, axum::Json(describe(who.as_deref())))
        });
        let mut routes = axum::Router::new().route("/", handler.clone());
        for (path, needs) in self.inner() {
            routes = routes.route(path, handler.clone().layer(login.require(needs)));
        }
        routes
            .clone()
            .nest("/nested", routes)
            .layer(self.outer(login))
    }

    fn actix_routes(self, login: &Login, app: &mut web::ServiceConfig) {
        let handler = async |Optional(who): Optional<claimlayer_actix::Identity>| {
            let mut response = HttpResponse::Ok();
            for header in HANDLER_HEADERS {
                response.insert_header(header);
            }
            response.json(describe(who.as_deref()))
        };
        app.service(web::resource("/").to(handler));
        for (path, needs) in self.inner() {
            let layer = claimlayer_actix::login(login.require(needs));
            app.service(web::resource(path).to(handler).wrap(layer));
        }
    }
}

fn describe(who: Option<&Identity>) -> Value {
    let Some(who) = who else { return json!({}) };
    json!({
        "issuer": who.issuer(),
        "subject": who.subject(),
        "email": who.claims::<Value>().unwrap()["email"],
        "verified": who.verified::<Value>().unwrap().map(|it| it.into_claims()),
    })
}

pub(super) fn verifier(issuers: &[&str], clock: &TestClock) -> Verifier {
    let builder = Verifier::builder()
        .fetch_policy(FetchPolicy::new().dangerous_allow_loopback())
        .clock(clock.clone());
    let trusting = issuers.iter().fold(builder, |it, issuer| it.trust(*issuer));
    trusting.build().unwrap()
}

pub(super) fn shop_at(op: &StandIn) -> Registration {
    Registration::new(&op.issuer, "shop").client_secret_basic(StandIn::secret_of("shop"))
}

/// `verified_claims` with this claim, and one that no route asks for.
pub(super) fn verified(trust_framework: &str, claim: &str) -> Value {
    json!({
        "verification": {"trust_framework": trust_framework},
        "claims": {claim: "Test", "middle_name": "Example-Test"},
    })
}

/// The provider begins by sending a `given_name` that is verified under `eidas`.
pub(super) struct Scene {
    pub(super) op: StandIn,
    pub(super) site: Server,
    pub(super) clock: TestClock,
    pub(super) store: TestStore,
    pub(super) logs: Logs,
    _op_server: Server,
}

impl Scene {
    pub(super) async fn start(framework: Framework) -> Self {
        Self::shaped(framework, Shape::Routes).await
    }

    pub(super) async fn shaped(framework: Framework, shape: Shape) -> Self {
        Self::new(framework, shape, &[], |_, shop| vec![shop])
    }

    pub(super) async fn registered(
        framework: Framework,
        change: impl FnOnce(Registration) -> Registration,
    ) -> Self {
        Self::new(framework, Shape::Routes, &[], |_, shop| vec![change(shop)])
    }

    /// `register` is given the site's URL and its usual registration.
    pub(super) fn new(
        framework: Framework,
        shape: Shape,
        other_issuers: &[&str],
        register: impl FnOnce(&str, Registration) -> Vec<Registration>,
    ) -> Self {
        let (logs, clock, port) = (Logs::capture(), TestClock::new(), Port::free());
        let (op, _op_server) = StandIn::start(Framework::Tower, Habits::default(), &clock);
        let (store, url) = (TestStore::new(&clock), port.url());
        op.register("shop", &format!("{url}/callback"));
        let mut login = Login::builder(format!("{url}/callback"))
            .verifier(verifier(
                &[&[op.issuer.as_str()], other_issuers].concat(),
                &clock,
            ))
            .post_logout_redirect_uri(format!("{url}/"))
            .store(store.clone());
        for registration in register(&url, shop_at(&op)) {
            login = login.register(registration);
        }
        let site = shape.serve(framework, port, login.build().unwrap());
        let scene = Self {
            op,
            site,
            clock,
            store,
            logs,
            _op_server,
        };
        scene.op_sends(verified("eidas", "given_name"));
        scene
    }

    pub(super) fn op_sends(&self, verified_claims: Value) {
        self.op
            .change(|habits| habits.own_verified_claims = Some(verified_claims));
    }

    pub(super) fn promise_no_iss(habits: &mut Habits) {
        habits.edit_metadata = Some(|metadata| {
            metadata["authorization_response_iss_parameter_supported"] = Value::Null;
        });
    }

    pub(super) fn url(&self, path: &str) -> String {
        format!("{}{path}", self.site.url)
    }

    pub(super) fn browser(&self) -> Browser {
        Browser::with_clock(&self.clock)
    }

    /// Logs in at the provider, and holds back its answer.
    pub(super) async fn answer_for(&self, browser: &Browser, user: &str) -> Params {
        let tab = browser.stopping_at(&self.url("/callback"));
        tab.log_in(self.url("/plain"), user).await.params().clone()
    }

    pub(super) fn callback(&self, answer: &Params) -> String {
        self.url(&format!("/callback?{}", answer.encode()))
    }

    pub(super) async fn deliver(&self, browser: &Browser, answer: &Params) -> Reply {
        browser.step(http().get(self.callback(answer))).await
    }

    /// A request by a script of the site's own.
    pub(super) async fn fetch(&self, browser: &Browser, path: &str) -> Reply {
        let request = http().get(self.url(path));
        browser.step(request.header("sec-fetch-mode", "cors")).await
    }

    pub(super) async fn subject_in(&self, browser: &Browser) -> Option<String> {
        subject(&self.fetch(browser, "/").await)
    }

    /// The session cookie as `name=value`.
    pub(super) fn session_cookie(&self, browser: &Browser) -> String {
        let mut cookies = browser.cookies(self.url("/")).0.into_iter();
        let (name, value) = cookies.find(|(name, _)| name.contains("session")).unwrap();
        format!("{name}={value}")
    }

    /// Whom the site sees in someone who has a copy of this cookie.
    pub(super) async fn subject_of(&self, cookie: &str) -> Option<String> {
        subject(&send(http().get(self.url("/")).header("cookie", cookie)).await)
    }
}

fn subject(reply: &Reply) -> Option<String> {
    assert_eq!(reply.status, 200);
    reply.json()["subject"].as_str().map(Into::into)
}
