//! The file of `--web.config.file`, in the format of Prometheus's exporter-toolkit.

use std::path::Path;
use std::sync::Arc;

use hyper::HeaderMap;
use hyper::header::{HeaderName, HeaderValue};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};

use super::values::Setting;
use super::yaml::{self, YamlField};
use crate::input::text::{self, MIB};
use crate::input::{FileError, FileStamps, ParseError, PlaceInFile, quote};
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
    /// A file that is being rewritten lacks its end for a moment, and must not open the door.
    pub fn can_replace(&self, old: &Self) -> bool {
        let drops_basic_auth = self.users.is_empty() && !old.users.is_empty();
        self.tls.is_some() == old.tls.is_some() && self.client_auth >= old.client_auth && !drops_basic_auth
    }

    pub fn load(path: &Path, stamps: &mut FileStamps) -> Result<Self, FileError> {
        stamps.record(path);
        let text = text::read(path, MIB).map_err(|error| FileError::new(path, error))?;
        Self::read(&text, path.parent().unwrap_or(path), stamps)
            .map_err(|error| yaml::locate(path, &text, error))
    }

    fn read(text: &str, folder: &Path, stamps: &mut FileStamps) -> Result<Self, ParseError> {
        let document = yaml::read(text, &mut |_| Ok(()))?;
        let mut config = Self::default();
        for field in (Setting { node: &document, key: "the file" }).fields()? {
            match field.key.as_str() {
                "tls_server_config" => (config.tls, config.client_auth) = tls(field.value(), folder, stamps)?,
                "http_server_config" => config.headers = http(field.value())?,
                "basic_auth_users" => {
                    config.users = field.value().fields()?.iter().map(user).collect::<Result<_, _>>()?
                }
                _ => return Err(refuse(field, KEYS)),
            }
        }
        Ok(config)
    }
}

fn refuse(field: &YamlField, known: &[&str]) -> ParseError {
    if UNSUPPORTED.contains(&field.key.as_str()) {
        return field.error(format!("{} is not supported by this exporter; remove it", field.key));
    }
    field.unknown(known)
}

fn user(field: &YamlField) -> Result<(String, String), ParseError> {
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

fn http(section: Setting<'_>) -> Result<HeaderMap, ParseError> {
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
                    let name = header.key.parse::<HeaderName>().ok().filter(|_| is_allowed);
                    let value: HeaderValue = header.value().parsed("a header value on one line")?;
                    headers.insert(name.ok_or_else(|| header.unknown(HEADERS))?, value);
                }
            }
            _ => return Err(refuse(field, &["http2", "headers"])),
        }
    }
    Ok(headers)
}

/// PEM text, from the file itself or from one that it names.
struct PemSetting<'a> {
    setting: Setting<'a>,
    text: String,
}

impl PemSetting<'_> {
    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, ParseError> {
        let certificates =
            CertificateDer::pem_slice_iter(self.text.as_bytes()).collect::<Result<Vec<_>, _>>();
        certificates
            .ok()
            .filter(|all| !all.is_empty())
            .ok_or_else(|| self.setting.error("it holds no valid PEM certificate"))
    }
}

fn tls(
    section: Setting<'_>,
    folder: &Path,
    stamps: &mut FileStamps,
) -> Result<(Option<Arc<ServerConfig>>, ClientAuth), ParseError> {
    let (mut cert, mut key, mut ca) = (None, None, None);
    let (mut auth, mut min, mut max) = (ClientAuth::None, TlsVersion::Tls12, TlsVersion::Tls13);
    let fields = section.fields()?;
    for field in fields {
        let setting = field.value();
        let mut read_pem = |slot: &mut Option<_>| {
            let mut text = setting.text("PEM text, or with _file the path of a PEM file")?.to_owned();
            if field.key.ends_with("_file") {
                let path = folder.join(&text);
                stamps.record(&path);
                text = text::read(&path, MIB).map_err(|error| setting.error(FileError::new(&path, error)))?;
            }
            match slot.replace(PemSetting { setting, text }) {
                Some(other) => {
                    Err(setting.error(format!("{} is set too; keep one of the two", other.setting.key)))
                }
                None => Ok(()),
            }
        };
        match field.key.as_str() {
            "cert" | "cert_file" => read_pem(&mut cert)?,
            "key" | "key_file" => read_pem(&mut key)?,
            "client_ca" | "client_ca_file" => read_pem(&mut ca)?,
            "client_auth_type" => {
                auth =
                    supported(setting, "NoClientCert, VerifyClientCertIfGiven or RequireAndVerifyClientCert")?
            }
            "min_version" => min = supported(setting, "TLS12 or TLS13")?,
            "max_version" => max = supported(setting, "TLS12 or TLS13")?,
            _ => return Err(refuse(field, TLS_KEYS)),
        }
    }
    if fields.is_empty() {
        return Ok((None, auth));
    }
    let (cert, key) = cert.zip(key).ok_or_else(|| section.error("it needs both cert_file and key_file"))?;
    let private_key = PrivateKeyDer::from_pem_slice(key.text.as_bytes())
        .map_err(|_| key.setting.error("it holds no unencrypted PEM private key"))?;

    #[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds anywhere in seconds")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let versions =
        [(TlsVersion::Tls12, &rustls::version::TLS12), (TlsVersion::Tls13, &rustls::version::TLS13)];
    let versions: Vec<_> = versions
        .into_iter()
        .filter(|version| (min..=max).contains(&version.0))
        .map(|version| version.1)
        .collect();
    let builder = ServerConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|_| section.error("min_version is above max_version"))?;
    let builder = match (auth, ca) {
        (ClientAuth::None, None) => builder.with_no_client_auth(),
        (ClientAuth::None, Some(ca)) => {
            return Err(ca.setting.error("it has no effect without client_auth_type; add that"));
        }
        (_, None) => return Err(section.error(format!("client_auth_type {auth} needs client_ca_file"))),
        (_, Some(ca)) => {
            let mut roots = RootCertStore::empty();
            ca.certificates()?
                .into_iter()
                .try_for_each(|root| roots.add(root))
                .map_err(|error| ca.setting.error(error))?;
            let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
            let verifier =
                if auth == ClientAuth::IfGiven { verifier.allow_unauthenticated() } else { verifier };
            builder.with_client_cert_verifier(verifier.build().map_err(|error| ca.setting.error(error))?)
        }
    };
    let mut config = builder.with_single_cert(cert.certificates()?, private_key).map_err(|error| {
        ParseError::new(
            PlaceInFile::YamlNode(key.setting.node.id),
            match error {
            rustls::Error::InvalidCertificate(_) => format!("the certificate is not valid X.509 version 3; issue it again with a subjectAltName: {error}"),
            _ => format!("the key and the certificate cannot be used together: {error}"),
        },
        )
    })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok((Some(config.into()), auth))
}

fn supported<K: crate::keyword::Keyword>(setting: Setting<'_>, choices: &str) -> Result<K, ParseError> {
    setting.keyword().map_err(|_| setting.expected(&format!("{choices}; other values are not supported")))
}
