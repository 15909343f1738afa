//! TLS and basic auth, kept up to date with their files.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;
use parking_lot::Mutex;
use ring::digest::{SHA256, digest};
use tokio::sync::Semaphore;

use crate::config::web::WebConfig;
use crate::input::{FileError, FileStamps};

const ACCEPTED_REMEMBERED: usize = 1024;

pub struct Guard {
    path: Option<PathBuf>,
    state: Mutex<State>,
    /// bcrypt is slow on purpose. One at a time leaves the other cores to checks and scrapes.
    hashing: Arc<Semaphore>,
}

struct State {
    rules: Arc<Rules>,
    files: FileStamps,
    /// Why the files as they are now are not in force.
    error: Option<String>,
}

#[derive(Default)]
pub struct Rules {
    pub config: WebConfig,
    /// Digests of the credentials that passed, so that a scraper pays for bcrypt once.
    accepted: Mutex<HashSet<Vec<u8>>>,
}

impl Guard {
    pub fn new(path: Option<PathBuf>) -> Result<Self, FileError> {
        let mut files = FileStamps::default();
        let config = path.as_deref().map(|path| load(path, &mut files)).transpose()?.unwrap_or_default();
        let rules = Arc::new(Rules { config, ..Rules::default() });
        Ok(Self {
            path,
            state: Mutex::new(State { rules, files, error: None }),
            hashing: Arc::new(Semaphore::new(1)),
        })
    }

    pub fn error(&self) -> Option<String> {
        self.state.lock().error.clone()
    }

    pub fn has_tls(&self) -> bool {
        self.state.lock().rules.config.tls.is_some()
    }

    /// The rules in force, read again if one of their files has changed. Bad files leave the last
    /// good rules: a certificate and its key are seldom replaced in one instant.
    pub fn rules(&self) -> Arc<Rules> {
        let state = &mut *self.state.lock();
        if let Some(path) = &self.path
            && state.files.current() != state.files
        {
            let old = &state.rules.config;
            state.error = match load(path, &mut state.files) {
                Ok(new) if !new.can_replace(old) => {
                    Some("turning TLS on or off, or basic auth off, or loosening the check of clients, takes a restart".into())
                }
                Ok(config) => {
                    state.rules = Arc::new(Rules { config, ..Rules::default() });
                    None
                }
                Err(error) => Some(error.to_string()),
            };
            match &state.error {
                None => tracing::info!("Web config reloaded"),
                Some(error) => tracing::error!(error, "Web config refused; the old one stays"),
            }
        }
        state.rules.clone()
    }

    pub async fn admits(&self, rules: &Rules, headers: &HeaderMap) -> bool {
        let users = &rules.config.users;
        let Some((_, any_hash)) = users.first() else { return true };
        let Some(credentials) = basic_credentials(headers) else { return false };
        let fingerprint = digest(&SHA256, &credentials).as_ref().to_vec();
        if rules.accepted.lock().contains(&fingerprint) {
            return true;
        }
        let Some(colon) = credentials.iter().position(|&byte| byte == b':') else { return false };
        let user = users.iter().find(|user| user.0.as_bytes() == &credentials[..colon]);
        // An unknown user takes as long as a wrong password.
        let hash = user.map_or(any_hash, |user| &user.1).clone();
        let turn = self.hashing.clone().acquire_owned().await;
        let verify = move || {
            let _turn = turn;
            bcrypt::verify(&credentials[colon + 1..], &hash).unwrap_or(false)
        };
        let is_valid = tokio::task::spawn_blocking(verify).await.unwrap_or(false) && user.is_some();
        let mut accepted = rules.accepted.lock();
        if is_valid && accepted.len() < ACCEPTED_REMEMBERED {
            accepted.insert(fingerprint);
        }
        is_valid
    }
}

fn load(path: &Path, files: &mut FileStamps) -> Result<WebConfig, FileError> {
    *files = FileStamps::default();
    WebConfig::load(path, files)
}

/// `user:password`, as RFC 7617 sends it.
fn basic_credentials(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    data_encoding::BASE64
        .decode(encoded.trim().as_bytes())
        .ok()
        .filter(|_| scheme.eq_ignore_ascii_case("basic"))
}
