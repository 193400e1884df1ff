//! A stand-in for the person and their browser, for `--once`.

use recipes::Browser;
use serde_json::Value;
use url::Url;

use crate::Error;

/// Signs in as Alice, consents to everything, and returns the bank's answer as JSON.
pub(crate) async fn open_account(home: &str) -> Result<Value, Error> {
    let mut browser = Browser::new()?;
    let home = Url::parse(home)?;

    let sign_in = browser.open(home.join("account")?).await?;
    eprintln!("Signing in as alice at {}", sign_in.address());
    let consent = browser.submit(&sign_in, ("account", "alice")).await?;

    let boxes: Vec<_> = consent.fields("checkbox").map(|(_, value)| value).collect();
    eprintln!("Allowing {} at {}", boxes.join(", "), consent.address());
    let account = browser.submit(&consent, ("decision", "allow")).await?;

    eprintln!("Back at {}. The handler received:", account.address());
    let received = browser.open(home.join("account.json")?).await?;
    Ok(serde_json::from_str(&received.body)?)
}
