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

const MAX_CACHED_CREDENTIALS: usize = 1024;

pub struct AccessControl {
    path: Option<PathBuf>,
    state: Mutex<ReloadState>,
    /// bcrypt is slow on purpose. One at a time leaves the other cores to checks and scrapes.
    hashing: Arc<Semaphore>,
}

struct ReloadState {
    current: Arc<LoadedWebConfig>,
    files: FileStamps,
    /// Why the files as they are now are not in force.
    error: Option<String>,
}

#[derive(Default)]
pub struct LoadedWebConfig {
    pub config: WebConfig,
    /// Digests of the credentials that passed, so that bcrypt runs once for each scraper.
    accepted: Mutex<HashSet<Vec<u8>>>,
}

impl AccessControl {
    pub fn new(path: Option<PathBuf>) -> Result<Self, FileError> {
        let mut files = FileStamps::default();
        let config = match &path {
            Some(path) => WebConfig::load(path, &mut files)?,
            None => WebConfig::default(),
        };
        let current = Arc::new(LoadedWebConfig { config, ..LoadedWebConfig::default() });
        Ok(Self {
            path,
            state: Mutex::new(ReloadState { current, files, error: None }),
            hashing: Arc::new(Semaphore::new(1)),
        })
    }

    pub fn error(&self) -> Option<String> {
        self.state.lock().error.clone()
    }

    pub fn has_tls(&self) -> bool {
        self.state.lock().current.config.tls.is_some()
    }

    /// The config in force, read again if one of its files has changed. Bad files leave the last
    /// good config: a certificate and its key are seldom replaced in one instant.
    pub fn current(&self) -> Arc<LoadedWebConfig> {
        let mut state = self.state.lock();
        if let Some(path) = &self.path
            && state.files.current() != state.files
        {
            state.error = state.reload(path).err();
            match &state.error {
                None => tracing::info!("Web config reloaded"),
                Some(error) => tracing::error!(error, "Web config refused; the old one stays"),
            }
        }
        state.current.clone()
    }

    pub async fn is_authorized(&self, current: &LoadedWebConfig, headers: &HeaderMap) -> bool {
        let users = &current.config.users;
        let Some((_, any_hash)) = users.first() else { return true };
        let Some(credentials) = basic_credentials(headers) else { return false };
        let fingerprint = digest(&SHA256, &credentials).as_ref().to_vec();
        if current.accepted.lock().contains(&fingerprint) {
            return true;
        }
        let Some(colon) = credentials.iter().position(|&byte| byte == b':') else { return false };
        let user = users.iter().find(|user| user.0.as_bytes() == &credentials[..colon]);
        // An unknown user takes as long as a wrong password.
        let hash = user.map_or(any_hash, |user| &user.1).clone();
        let permit = self.hashing.clone().acquire_owned().await;
        let verify = move || {
            let _permit = permit;
            bcrypt::verify(&credentials[colon + 1..], &hash).unwrap_or(false)
        };
        let is_valid = tokio::task::spawn_blocking(verify).await.unwrap_or(false) && user.is_some();
        let mut accepted = current.accepted.lock();
        if is_valid && accepted.len() < MAX_CACHED_CREDENTIALS {
            accepted.insert(fingerprint);
        }
        is_valid
    }
}

impl ReloadState {
    fn reload(&mut self, path: &Path) -> Result<(), String> {
        self.files = FileStamps::default();
        let config = WebConfig::load(path, &mut self.files).map_err(|error| error.to_string())?;
        if !config.can_replace(&self.current.config) {
            return Err("turning TLS on or off, or basic auth off, or loosening the check of clients, takes a restart".into());
        }
        self.current = Arc::new(LoadedWebConfig { config, ..LoadedWebConfig::default() });
        Ok(())
    }
}

/// `user:password`, as RFC 7617 sends it.
fn basic_credentials(headers: &HeaderMap) -> Option<Vec<u8>> {
    let (scheme, encoded) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return None;
    }
    data_encoding::BASE64.decode(encoded.trim().as_bytes()).ok()
}
