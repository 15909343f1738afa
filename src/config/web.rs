//! The file of `--web.config.file`, in the format of Prometheus's exporter-toolkit.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::{HeaderName, HeaderValue};
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::server::danger::ClientCertVerifier;
use rustls::{RootCertStore, ServerConfig, SupportedProtocolVersion};

use super::values::Setting;
use super::yaml::{self, YamlField};
use crate::input::text::{self, MIB};
use crate::input::{FileError, FileStamps, ParseError, quote};
use crate::keyword::keywords;

const KEYS: &[&str] = &["tls_server_config", "http_server_config", "basic_auth_users"];
const TLS_KEYS: &[&str] = &[
    "cert",
    "cert_file",
    "key",
    "key_file",
    "client_ca",
    "client_ca_file",
    "client_auth_type",
    "min_version",
    "max_version",
];
/// The toolkit has these too. Ignoring one could leave a server more open than its operator believes.
const UNSUPPORTED: &[&str] = &[
    "rate_limit",
    "cipher_suites",
    "curve_preferences",
    "prefer_server_cipher_suites",
    "client_allowed_sans",
];
/// The headers that the toolkit lets a file set.
const HEADERS: &[&str] = &[
    "Content-Security-Policy",
    "Strict-Transport-Security",
    "X-Content-Type-Options",
    "X-Frame-Options",
    "X-XSS-Protection",
];

keywords! {
    /// The loosest first.
    #[derive(Default)]
    enum ClientAuth {
        #[default]
        None = "NoClientCert",
        IfGiven = "VerifyClientCertIfGiven",
        Required = "RequireAndVerifyClientCert",
    }
}

keywords! {
    enum TlsVersion {
        Tls12 = "TLS12",
        Tls13 = "TLS13",
    }
}

#[derive(Default)]
pub struct WebConfig {
    pub tls: Option<Arc<ServerConfig>>,
    client_auth: ClientAuth,
    /// Names and bcrypt hashes.
    pub users: Vec<(String, String)>,
    pub headers: HeaderMap,
}

impl WebConfig {
    /// A file that is being rewritten lacks its end for a moment, and must not turn protection off.
    pub fn can_replace(&self, old: &Self) -> bool {
        let drops_basic_auth = self.users.is_empty() && !old.users.is_empty();
        self.tls.is_some() == old.tls.is_some() && self.client_auth >= old.client_auth && !drops_basic_auth
    }

    pub fn load(path: &Path, stamps: &mut FileStamps) -> Result<Self, FileError> {
        stamps.record(path);
        let text = text::read(path, MIB).map_err(|error| FileError::new(path, error))?;
        Self::read(&text, path.parent().unwrap_or(path), stamps).map_err(|error| FileError::new(path, error))
    }

    fn read(text: &str, folder: &Path, stamps: &mut FileStamps) -> Result<Self, ParseError> {
        let document = yaml::read(text, &mut |_| Ok(()))?;
        let mut config = Self::default();
        for field in (Setting { node: &document, key: "the file" }).fields()? {
            match field.key.as_str() {
                "tls_server_config" => {
                    if let Some(tls) = TlsSettings::read(field.value(), folder, stamps)? {
                        config.tls = Some(tls.server_config()?.into());
                        config.client_auth = tls.client_auth;
                    }
                }
                "http_server_config" => config.headers = response_headers(field.value())?,
                "basic_auth_users" => {
                    config.users =
                        field.value().fields()?.iter().map(user_and_hash).collect::<Result<_, _>>()?
                }
                _ => return Err(unknown_or_unsupported(field, KEYS)),
            }
        }
        Ok(config)
    }
}

fn unknown_or_unsupported(field: &YamlField, known: &[&str]) -> ParseError {
    if UNSUPPORTED.contains(&field.key.as_str()) {
        return field.error(format!("{} is not supported by this exporter; remove it", field.key));
    }
    field.unknown(known)
}

fn user_and_hash(field: &YamlField) -> Result<(String, String), ParseError> {
    // The message leaves the value out: it may be a password.
    // htpasswd puts the user's name and a colon before the hash.
    match field.value().text("").ok().and_then(|text| text.rsplit(':').next()) {
        Some(hash) if hash.parse::<bcrypt::HashParts>().is_ok() => Ok((field.key.clone(), hash.into())),
        _ => Err(field.error(format!(
            "user {} needs a bcrypt hash; make one with: htpasswd -nBC 10 '' | tr -d ':\\n'",
            quote(&field.key)
        ))),
    }
}

fn response_headers(section: Setting<'_>) -> Result<HeaderMap, ParseError> {
    let mut headers = HeaderMap::new();
    for field in section.fields()? {
        match field.key.as_str() {
            "http2" if field.value().boolean()? => {
                return Err(field.error("http2: true is not supported; write false, or remove it"));
            }
            "http2" => {}
            "headers" => {
                for header in field.value().fields()? {
                    let is_allowed = HEADERS.iter().any(|name| name.eq_ignore_ascii_case(&header.key));
                    let value: HeaderValue = header.value().parsed("a header value on one line")?;
                    match header.key.parse::<HeaderName>() {
                        Ok(name) if is_allowed => headers.insert(name, value),
                        _ => return Err(header.unknown(HEADERS)),
                    };
                }
            }
            _ => return Err(unknown_or_unsupported(field, &["http2", "headers"])),
        }
    }
    Ok(headers)
}

/// PEM text, from the file itself or from one that it names.
struct PemSetting<'a> {
    setting: Setting<'a>,
    text: String,
}

impl<'a> PemSetting<'a> {
    fn read(setting: Setting<'a>, folder: &Path, stamps: &mut FileStamps) -> Result<Self, ParseError> {
        let value = setting.text("PEM text, or with _file the path of a PEM file")?;
        if !setting.key.ends_with("_file") {
            return Ok(Self { setting, text: value.to_owned() });
        }
        let path = folder.join(value);
        stamps.record(&path);
        let text = text::read(&path, MIB).map_err(|error| setting.error(FileError::new(&path, error)))?;
        Ok(Self { setting, text })
    }

    /// Refuses a key together with its `_file` form.
    fn set_once(self, slot: &mut Option<Self>) -> Result<(), ParseError> {
        if let Some(other) = slot {
            return Err(self.setting.error(format!("{} is set too; keep one of the two", other.setting.key)));
        }
        *slot = Some(self);
        Ok(())
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, ParseError> {
        let certificates =
            CertificateDer::pem_slice_iter(self.text.as_bytes()).collect::<Result<Vec<_>, _>>();
        certificates
            .ok()
            .filter(|all| !all.is_empty())
            .ok_or_else(|| self.setting.error("it holds no valid PEM certificate"))
    }
}

/// The section `tls_server_config`.
struct TlsSettings<'a> {
    section: Setting<'a>,
    cert: PemSetting<'a>,
    key: PemSetting<'a>,
    client_ca: Option<PemSetting<'a>>,
    client_auth: ClientAuth,
    versions: RangeInclusive<TlsVersion>,
}

impl<'a> TlsSettings<'a> {
    /// `None` if the section is empty.
    fn read(
        section: Setting<'a>,
        folder: &Path,
        stamps: &mut FileStamps,
    ) -> Result<Option<Self>, ParseError> {
        const CLIENT_AUTH_TYPES: &str = "NoClientCert, VerifyClientCertIfGiven or RequireAndVerifyClientCert";
        let fields = section.fields()?;
        if fields.is_empty() {
            return Ok(None);
        }
        let mut cert = None;
        let mut key = None;
        let mut client_ca = None;
        let mut client_auth = ClientAuth::None;
        let mut min_version = TlsVersion::Tls12;
        let mut max_version = TlsVersion::Tls13;
        for field in fields {
            let setting = field.value();
            match field.key.as_str() {
                "cert" | "cert_file" => PemSetting::read(setting, folder, stamps)?.set_once(&mut cert)?,
                "key" | "key_file" => PemSetting::read(setting, folder, stamps)?.set_once(&mut key)?,
                "client_ca" | "client_ca_file" => {
                    PemSetting::read(setting, folder, stamps)?.set_once(&mut client_ca)?
                }
                "client_auth_type" => client_auth = supported_keyword(setting, CLIENT_AUTH_TYPES)?,
                "min_version" => min_version = supported_keyword(setting, "TLS12 or TLS13")?,
                "max_version" => max_version = supported_keyword(setting, "TLS12 or TLS13")?,
                _ => return Err(unknown_or_unsupported(field, TLS_KEYS)),
            }
        }
        let (Some(cert), Some(key)) = (cert, key) else {
            return Err(section.error("it needs both cert_file and key_file"));
        };
        Ok(Some(Self { section, cert, key, client_ca, client_auth, versions: min_version..=max_version }))
    }

    fn server_config(&self) -> Result<ServerConfig, ParseError> {
        let private_key = PrivateKeyDer::from_pem_slice(self.key.text.as_bytes())
            .map_err(|_| self.key.setting.error("it holds no unencrypted PEM private key"))?;
        #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere in seconds")]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let mut config = ServerConfig::builder_with_provider(provider.clone())
            .with_protocol_versions(&self.protocol_versions())
            .map_err(|_| self.section.error("min_version is above max_version"))?
            .with_client_cert_verifier(self.client_verifier(provider)?)
            .with_single_cert(self.cert.certificates()?, private_key)
            .map_err(|error| self.key_pair_error(&error))?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(config)
    }

    fn protocol_versions(&self) -> Vec<&'static SupportedProtocolVersion> {
        let mut versions = Vec::new();
        if self.versions.contains(&TlsVersion::Tls12) {
            versions.push(&rustls::version::TLS12);
        }
        if self.versions.contains(&TlsVersion::Tls13) {
            versions.push(&rustls::version::TLS13);
        }
        versions
    }

    fn client_verifier(
        &self,
        provider: Arc<CryptoProvider>,
    ) -> Result<Arc<dyn ClientCertVerifier>, ParseError> {
        let ca = match (self.client_auth, &self.client_ca) {
            (ClientAuth::None, None) => return Ok(WebPkiClientVerifier::no_client_auth()),
            (ClientAuth::None, Some(ca)) => {
                return Err(ca.setting.error("it has no effect without client_auth_type; add that"));
            }
            (auth, None) => {
                return Err(self.section.error(format!("client_auth_type {auth} needs client_ca_file")));
            }
            (_, Some(ca)) => ca,
        };
        let mut roots = RootCertStore::empty();
        for certificate in ca.certificates()? {
            roots.add(certificate).map_err(|error| ca.setting.error(error))?;
        }
        let mut verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
        if self.client_auth == ClientAuth::IfGiven {
            verifier = verifier.allow_unauthenticated();
        }
        verifier.build().map_err(|error| ca.setting.error(error))
    }

    fn key_pair_error(&self, error: &rustls::Error) -> ParseError {
        let why = match error {
            rustls::Error::InvalidCertificate(_) => {
                "the certificate is not valid X.509 version 3; issue it again with a subjectAltName"
            }
            _ => "the key and the certificate cannot be used together",
        };
        ParseError::new(self.key.setting.node.at, format!("{why}: {error}"))
    }
}

fn supported_keyword<K: crate::keyword::Keyword>(
    setting: Setting<'_>,
    choices: &str,
) -> Result<K, ParseError> {
    setting.keyword().map_err(|_| setting.expected(&format!("{choices}; other values are not supported")))
}
