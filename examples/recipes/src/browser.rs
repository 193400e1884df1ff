//! A stand-in for the person and their browser.

use std::{collections::BTreeMap, time::Duration};

use reqwest::{Client, RequestBuilder, header, redirect::Policy};
use url::{Url, form_urlencoded};

type Error = Box<dyn std::error::Error + Send + Sync>;

const MAX_REDIRECTS: usize = 10;

/// Opens `site` in a new browser, signs in as `account`, consents, and gives the last page's body.
pub async fn log_in(site: &str, account: &str) -> Result<String, Error> {
    let mut browser = Browser::new()?;
    let sign_in = browser.open(site.parse()?).await?;
    let consent = browser.submit(&sign_in, ("account", account)).await?;
    Ok(browser.submit(&consent, ("decision", "allow")).await?.body)
}

/// Cookies ignore ports and all servers are on one host, so one jar is enough.
pub struct Browser {
    client: Client,
    cookies: BTreeMap<String, String>,
}

impl Browser {
    /// A browser with no cookies.
    pub fn new() -> Result<Self, Error> {
        let client = Client::builder()
            .redirect(Policy::none())
            .no_proxy()
            .timeout(Duration::from_secs(30));
        Ok(Self {
            client: client.build()?,
            cookies: BTreeMap::new(),
        })
    }

    /// Follows redirects, up to one that opens an app. Any other answer but a success is an error.
    pub async fn open(&mut self, url: Url) -> Result<Page, Error> {
        self.navigate(self.client.get(url)).await
    }

    /// Ticks every box of the page's form and presses `button`.
    pub async fn submit(&mut self, page: &Page, button: (&str, &str)) -> Result<Page, Error> {
        let form = page.tags("form").next();
        let form = form.ok_or_else(|| format!("{} has no form", page.address()))?;
        let action = page
            .url
            .join(&attribute(form, "action").unwrap_or_default())?;
        let mut fields: Vec<_> = page
            .fields("hidden")
            .chain(page.fields("checkbox"))
            .collect();
        fields.push((button.0.to_owned(), button.1.to_owned()));
        self.post(action, &fields).await
    }

    /// Posts a form.
    pub async fn post(&mut self, action: Url, fields: &[(String, String)]) -> Result<Page, Error> {
        let body = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(fields)
            .finish();
        let request = self.client.post(action).body(body);
        let request = request.header(header::CONTENT_TYPE, "application/x-www-form-urlencoded");
        self.navigate(request).await
    }

    async fn navigate(&mut self, mut request: RequestBuilder) -> Result<Page, Error> {
        for _ in 0..MAX_REDIRECTS {
            let pairs = self.cookies.iter();
            let cookies: Vec<_> = pairs
                .map(|(name, value)| format!("{name}={value}"))
                .collect();
            let response = request
                .header(header::ACCEPT, "text/html")
                .header(header::COOKIE, cookies.join("; "))
                .send()
                .await?;
            for line in response.headers().get_all(header::SET_COOKIE) {
                self.keep_cookie(line.to_str()?);
            }
            let (url, status) = (response.url().clone(), response.status());
            if let Some(location) = response.headers().get(header::LOCATION) {
                let url = url.join(location.to_str()?)?;
                if !url.scheme().starts_with("http") {
                    let body = String::new();
                    return Ok(Page { url, body });
                }
                request = self.client.get(url);
                continue;
            }
            let body = response.text().await?;
            if !status.is_success() {
                return Err(format!("{} answered {status}:\n{body}", url.path()).into());
            }
            return Ok(Page { url, body });
        }
        Err(format!("more than {MAX_REDIRECTS} redirects").into())
    }

    fn keep_cookie(&mut self, line: &str) {
        match line.split(';').next().and_then(|pair| pair.split_once('=')) {
            Some((name, "")) => self.cookies.remove(name),
            Some((name, value)) => self.cookies.insert(name.to_owned(), value.to_owned()),
            None => None,
        };
    }
}

/// Reads just enough HTML for the two forms of a login.
pub struct Page {
    url: Url,
    /// As it came.
    pub body: String,
}

impl Page {
    /// Its URL, or the link that opens an app.
    pub fn url(&self) -> &str {
        self.url.as_str()
    }

    /// Its URL, without the query.
    pub fn address(&self) -> &str {
        &self.url[..url::Position::AfterPath]
    }

    /// The names and values of the inputs of one type.
    pub fn fields(&self, kind: &str) -> impl Iterator<Item = (String, String)> {
        self.tags("input")
            .filter(move |tag| attribute(tag, "type").is_some_and(|found| found == kind))
            .filter_map(|tag| Some((attribute(tag, "name")?, attribute(tag, "value")?)))
    }

    fn tags(&self, name: &str) -> impl Iterator<Item = &str> {
        let tags = self.body.split('<');
        tags.filter_map(move |rest| rest.split('>').next()?.strip_prefix(name))
    }
}

fn attribute(tag: &str, name: &str) -> Option<String> {
    let (_, rest) = tag.split_once(&format!(" {name}=\""))?;
    let (value, _) = rest.split_once('"')?;
    Some(value.replace("&#38;", "&"))
}
