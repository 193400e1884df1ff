use claimlayer::relying_party::TestPerson;

use crate::Middleware;
use crate::relying_party::CARRY_IDENTITY;

/// Makes every request come from a made-up person, in tests of your own handlers.
///
/// ```
/// use actix_web::{App, test, web};
/// use claimlayer::relying_party::TestPerson;
/// use claimlayer_actix::{Identity, test_person};
///
/// # actix_web::rt::System::new().block_on(async {
/// let app = App::new().route("/", web::get().to(async |who: Identity| who.subject().to_owned()));
/// let app = test::init_service(app.wrap(test_person(TestPerson::new("alice")))).await;
/// assert_eq!(test::call_and_read_body(&app, test::TestRequest::get().to_request()).await, "alice");
/// # });
/// ```
pub fn test_person(person: TestPerson) -> Middleware<TestPerson> {
    Middleware::new(person, CARRY_IDENTITY)
}
