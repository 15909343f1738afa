//! Tells a name that is no zone, such as `www.example.com`, from a domain that has expired.

use hickory_proto::op::ResponseCode;
use hickory_proto::rr::RecordType;

use crate::dns::Resolver;
use crate::dns::budget::CheckBudget;
use crate::dns::error::QueryError;
use crate::dns::fallback::QueryStyle;
use crate::dns::transport::RemoteServer;
use crate::dns::wire::Reply;
use crate::referral::Name;

/// An alias shows for any of them. ANY is no use: RFC 8482.
const COMMON_TYPES: [RecordType; 4] = [RecordType::A, RecordType::AAAA, RecordType::MX, RecordType::TXT];

impl Resolver {
    /// Whether `name` has records of its own at `server`, which has denied a delegation in `style`.
    pub(super) async fn name_exists(
        &self,
        server: &RemoteServer,
        style: QueryStyle,
        name: &Name,
        budget: &CheckBudget,
    ) -> Result<bool, QueryError> {
        let ask = async |name: &Name, kind| {
            let query = style.query_exactly(name, kind);
            let reply = self.transport.exchange(server, style.protocol, &query, budget).await?;
            reply.require_authority(server.address.ip())?;
            Ok::<_, QueryError>(reply)
        };
        for kind in COMMON_TYPES {
            let reply = ask(name, kind).await?;
            if !has_answer(&reply) {
                if reply.code == ResponseCode::NXDomain {
                    return Ok(false);
                }
                // There may be only names below it, such as the glue that an expired domain left behind.
                continue;
            }
            // A wildcard answers for the names beside it. It answers for those below it too, unless
            // the name exists: RFC 4592, section 3.3.1.
            let (Some(beside), below) =
                (name.parent().and_then(|above| unused_name_below(&above)), unused_name_below(name))
            else {
                return Ok(true);
            };
            if !has_answer(&ask(&beside, kind).await?) {
                return Ok(true);
            }
            let Some(below) = below else { return Ok(false) };
            return Ok(!has_answer(&ask(&below, kind).await?));
        }
        Ok(false)
    }
}

/// The code may be NXDOMAIN all the same, for the target of an alias.
fn has_answer(reply: &Reply) -> bool {
    !reply.answers.is_empty()
}

/// `None` if it would be too long.
fn unused_name_below(name: &Name) -> Option<Name> {
    Name::from_labels(std::iter::once(&b"unused-dns-referral-exporter"[..]).chain(name.labels())).ok()
}
