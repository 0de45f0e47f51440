package ledger

import (
	"strconv"
	"strings"
	"time"

	"provisioner/internal/sealing/envelope"
	"provisioner/internal/storage/compact"
	"provisioner/vault/internal/pool"
)

// A line that draws a batch for each tag makes millions of these records, so they are stored compactly.
func init() {
	Records.Compact(recordLayout)
	Changes.Compact(changeLayout)
}

// manifestStart is most of a manifest, which repeats what its record says.
const manifestStart = `{
  "format": "provisioner-batch",
  "version": <text>,
  "id": "<0>",
  "station": "<1>",
  "sequence": <2>,
  "request_id": "<3>",
  "created": "<4>",
  "count": <5>,
  "source": "<6>",
  "policy": "<text>",
  "horizon": <7>,
  "certified_authentications": <text>,
  "keys_sha256": `

var (
	idForms       = compact.NewStencils("b<base32>")
	requestForms  = compact.NewStencils("station-<base32>")
	sourceForms   = compact.NewStencils("generated")
	digestForms   = compact.NewStencils("<hex>")
	fileForms     = compact.NewStencils("age-encryption.org/v1\n-> X25519 <base64>\n<base64>\n--- <base64>\n<text>")
	manifestForms = compact.NewStencils(
		strings.NewReplacer(`"version": <text>`, `"version": 1`, `"policy": "<text>"`, `"policy": "default"`).Replace(manifestStart)+"\"<8>\"\n}\n",
		manifestStart+"\"<8>\"\n}\n",
		manifestStart+"\"<8>\"<text>\n  \"tags_sha256\": \"<9>\"\n}\n",
		manifestStart+"\"<8>\"<text>",
		manifestStart+"\"<hex>\"<text>",
	)
)

// recordLayout has the counts before a field that is never empty. A receipt then doesn't
// make the record longer, which would split a full page of the database.
func recordLayout(c *compact.Codec, b *Record) {
	c.Stencil(&b.ID, idForms)
	c.Text(&b.Station)
	c.Stencil(&b.RequestID, requestForms)
	c.Stencil(&b.Source, sourceForms)
	c.Time(&b.Created)
	c.Ints(&b.Number, &b.Sequence, &b.Horizon, &b.Issued, &b.Programmed, &b.Spoiled, &b.Revoked, &b.Unreported, &b.LastReported)
	c.Flags(&b.ChecksIDs, &b.AllRevoked, &b.RequestTaken, &b.KeepsMade)
	compact.List(c, &b.Spans, func(c *compact.Codec, s *pool.Span) { c.Ints(&s.Lot, &s.From, &s.Count) })
	c.Stencil(&b.Tags, digestForms)
	c.Stencil(&b.SmallFile, fileForms)
	c.Stencil(&b.ManifestText, manifestForms, b.ID, b.Station, strconv.Itoa(b.Sequence), b.RequestID, b.Created.UTC().Format(time.RFC3339),
		strconv.Itoa(b.Issued), b.Source, strconv.Itoa(b.Horizon), envelope.Digest([]byte(b.SmallFile)), b.Tags)

	c.Text(&b.Profile)
	compact.Int(c, &b.OwnSlots)
	c.Text(&b.SignatureText)
	c.Text(&b.ImportPolicy)
	compact.Int(c, &b.RevokedAt)
	compact.List(c, &b.RevokedKeys, (*compact.Codec).Text)
	compact.List(c, &b.Repeats, (*compact.Codec).Text)
}

func changeLayout(c *compact.Codec, change *Change) {
	c.Ints(&change.Sequence, &change.Batch)
	c.Text(&change.Nonce)
	compact.List(c, &change.Places, compact.Int[int])
}
