//! `POST /approvals`.

use serde::Deserialize;
use serde_json::{Value, json};

use super::{Call, Refusal};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Decision {
    subject: String,
    credential: String,
    approve: bool,
}

pub(super) async fn decide(mut call: Call<'_>) -> Result<Value, Refusal> {
    let decision: Decision = call.json().await?;
    let (subject, credential) = (&decision.subject, &decision.credential);
    let decided = match decision.approve {
        true => call.provider.approve(subject, credential).await?,
        false => call.provider.decline(subject, credential).await?,
    };
    Ok(json!({"decided": decided}))
}
