// Package schema holds the JSON that the API and its client share. It imports neither
// the vault nor anything that does.
package schema

import (
	"cmp"
	"crypto/x509"
	"net/http"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/delivery"
	"provisioner/internal/sealing/envelope"
	"provisioner/vetting"
)

// Problem is an RFC 9457 problem document.
type Problem struct {
	Type   string `json:"type"`
	Title  string `json:"title"`
	Status int    `json:"status"`
	Detail string `json:"detail" doc:"The cause and the remedy, for people."`
	Code   string `json:"code" doc:"The kind of problem, for programs."`
	// Advice has the remedies that Detail spells out.
	Advice   []advice.Step `json:"advice,omitempty" doc:"The ways on, the best first, for programs."`
	Item     int           `json:"item,omitempty" doc:"The receipt or the imported tag that was refused, counted from 1."`
	Delivery string        `json:"delivery,omitempty" doc:"The id under which an import that was turned down is on record."`
}

// Steps lets [advice.Of] find a server's advice.
func (p *Problem) Steps() []advice.Step { return p.Advice }

func (p *Problem) Error() string { return p.Detail }

// GetStatus implements huma.StatusError.
func (p *Problem) GetStatus() int { return p.Status }

// ContentType implements huma.ContentTypeFilter.
func (*Problem) ContentType(string) string { return "application/problem+json" }

// The codes that the client acts on.
const (
	CodeHeld      = "held"
	CodeConflict  = "conflict"
	CodeNeedsTags = "needs_tags"
	CodeDamaged   = "damaged"
	CodeQuota     = "quota_exceeded"
	CodePoolShort = "pool_short"
)

// Page is a part of a list.
type Page[T any] struct {
	Items []T    `json:"items"`
	Next  string `json:"next,omitempty" doc:"The cursor of the next page, if there is one. Go on until there is none, even after a short page."`
}

// BatchRequest asks for a batch.
type BatchRequest struct {
	Count   int       `json:"count,omitempty" doc:"The rows, one for each tag: from 1 to 100,000. With tag_ids, leave it out."`
	TagIDs  *[]string `json:"tag_ids,omitempty" doc:"Up to 10,000 tags, each of which gets a row for itself. A tag that the station named before gets the same row again."`
	Source  string    `json:"source,omitempty" doc:"An import's source. Without it the keys are generated ones."`
	Profile string    `json:"profile,omitempty" doc:"A profile that the station is granted. Without it each tag gets one key."`
}

// ProfileRequest adds a profile. The policy is for its shared keys, and is the
// server's unless one is chosen.
type ProfileRequest struct {
	batch.Profile
	PolicyChoice
}

// Receipts is a station's report.
type Receipts struct {
	Receipts []Receipt `json:"receipts" doc:"Up to 10,000."`
}

// Receipt reports on one key.
type Receipt struct {
	KeyID  string `json:"key_id"`
	Status string `json:"status" enum:"programmed,spoiled,begun,reset"`
	TagID  string `json:"tag_id,omitempty" doc:"Needed unless the key is spoiled."`
	Label  string `json:"label,omitempty" doc:"Another name by which the tag can be found, such as its EPC or a printed serial."`
}

// Corrections asks to change the tag ids of receipts.
type Corrections struct {
	Corrections []Correction `json:"corrections" doc:"Up to 10,000."`
	Reason      string       `json:"reason,omitempty" maxLength:"200" doc:"For the audit log."`
}

// Correction gives the right tag id for one key.
type Correction struct {
	KeyID string `json:"key_id"`
	TagID string `json:"tag_id" doc:"The tag that does hold the key."`
}

// Corrected counts the receipts that were changed.
type Corrected struct {
	Corrected int `json:"corrected"`
}

// GrantChange changes a grant. A field that is left out stays as it is.
type GrantChange struct {
	Recipient    *string   `json:"recipient,omitempty"`
	Quota        *int      `json:"quota,omitempty"`
	NoQuota      bool      `json:"no_quota,omitempty" doc:"Removes the quota."`
	Certificate  *string   `json:"certificate,omitempty" doc:"Empty to need none."`
	Profiles     *[]string `json:"profiles,omitempty" doc:"Replaces the caller's profiles. Empty for none, which also ends private_slots."`
	PrivateSlots *bool     `json:"private_slots,omitempty"`
	Slots        *[]string `json:"slots,omitempty" doc:"Replaces the only slots that a backend gets."`
	AllSlots     bool      `json:"all_slots,omitempty" doc:"Removes that limit."`
	Masters      *[]string `json:"masters,omitempty" doc:"Replaces the masters that a backend may export. Empty for none."`
}

// Pin returns the value by which a grant names a client certificate.
func Pin(c *x509.Certificate) string { return envelope.Digest(c.RawSubjectPublicKeyInfo) }

// Token is a caller's new token. The vault keeps only its hash, so it is shown once.
type Token struct {
	Token string `json:"token"`
}

// Revoked counts the keys that a revocation changed.
type Revoked struct {
	Revoked  int      `json:"revoked" doc:"A tag of a profile counts as one."`
	Warnings []string `json:"warnings,omitempty" doc:"The shared keys that stay valid, and what to do."`
}

// Recovered counts the keys that a recovery retired.
type Recovered struct {
	Retired int  `json:"retired"`
	Whole   bool `json:"whole,omitempty" doc:"The missing changes were replayed from the archive."`
}

// Resumed says whether there was an alarm to lift.
type Resumed struct {
	Resumed bool `json:"resumed"`
}

// SignedCheckpoint is a checkpoint of the audit log.
type SignedCheckpoint struct {
	Checkpoint string `json:"checkpoint" doc:"JSON, byte for byte as signed."`
	Signature  string `json:"signature" doc:"A minisign signature."`
}

// SignedReport is a report with the vault's signature.
type SignedReport struct {
	Report    string `json:"report" doc:"HTML, byte for byte as signed."`
	Fault     string `json:"fault,omitempty" doc:"What a period's report has found to be wrong with the log or the sums."`
	Signature string `json:"signature" doc:"A minisign signature."`
}

// Export is the three files of an export.
type Export struct {
	Manifest  string `json:"manifest" doc:"JSON, byte for byte as signed."`
	Signature string `json:"signature" doc:"A minisign signature."`
	Keys      []byte `json:"keys" doc:"An age file for the backend's recipient."`
}

// PolicyChoice names a built-in policy, or spells one out.
type PolicyChoice struct {
	Policy  string `json:"policy,omitempty" doc:"default, strict, aes or cycle-only."`
	Horizon int    `json:"horizon,omitempty" doc:"Replaces the policy's horizon."`
	Rules   *Rules `json:"rules,omitempty" doc:"A whole policy, in place of a built-in one."`
}

// Rules is a policy in a request. Older clients don't know the checks Predictable
// and Derived, so where those are left out they follow Related.
type Rules struct {
	vetting.Policy
	Predictable *bool `json:"predictable,omitempty" doc:"If it is left out, it is the same as related."`
	Derived     *bool `json:"derived,omitempty" doc:"If it is left out, it is the same as related."`
}

// RulesOf spells a policy out.
func RulesOf(p vetting.Policy) *Rules { return &Rules{p, &p.Predictable, &p.Derived} }

// Resolve returns the policy that the rules spell out.
func (r *Rules) Resolve() vetting.Policy {
	p := r.Policy
	p.Predictable, p.Derived = *cmp.Or(r.Predictable, &p.Related), *cmp.Or(r.Derived, &p.Related)
	return p
}

// GenerateRequest asks for more keys in the pool.
type GenerateRequest struct {
	Count int `json:"count" minimum:"1" maximum:"1000000000" doc:"Accepted keys."`
	PolicyChoice
}

// ImportRequest delivers keys.
type ImportRequest struct {
	Source     string          `json:"source"`
	Keys       []byte          `json:"keys" doc:"16 bytes for each key."`
	Blocklist  []byte          `json:"blocklist,omitempty" doc:"16 bytes for each key."`
	Files      []vetting.File  `json:"files,omitempty" doc:"Which keys came from which file. Without it they are one column."`
	Public     []byte          `json:"public,omitempty" doc:"For each key, a line of the public fields in its row, with tabs between them."`
	Deep       bool            `json:"deep,omitempty" doc:"Adds the searches that take minutes."`
	InUse      bool            `json:"in_use,omitempty"`
	DryRun     bool            `json:"dry_run,omitempty"`
	Profile    string          `json:"profile,omitempty" doc:"With in_use and tags: the profile whose slots the tags have."`
	Tags       []DeliveredTag  `json:"tags,omitempty"`
	Papers     delivery.Papers `json:"papers,omitzero" required:"false" doc:"The files that the keys came in, for the record."`
	TurnedDown string          `json:"turned_down,omitempty" maxLength:"1000" doc:"Why the delivery is not to be stored. It is then only judged and put on record."`
	PolicyChoice
}

// DeliveredTag is a tag that came with its keys.
type DeliveredTag struct {
	ID   string `json:"tag_id"`
	Keys []int  `json:"keys" doc:"For each slot, an index into the import's keys. Only in a shared slot do tags name the same index."`
}

// BlockRequest adds a blocklist.
type BlockRequest struct {
	Name string `json:"name"`
	Keys []byte `json:"keys" doc:"16 bytes for each key, and up to 100,000 keys."`
}

// Event is one line of a long task's answer. The last has Done or Problem; an
// answer that ends without either was cut off.
type Event struct {
	Generated *Progress      `json:"generated,omitempty" doc:"What is on disk so far."`
	Vetted    int            `json:"vetted,omitempty" doc:"How many more keys have been vetted."`
	Searched  float64        `json:"searched,omitempty" doc:"The share of the deep search that is done."`
	Rejected  *Indexed       `json:"rejected,omitempty"`
	Imported  *ImportOutcome `json:"imported,omitempty"`
	Done      bool           `json:"done,omitempty"`
	Problem   *Problem       `json:"problem,omitempty"`
}

// Progress counts the generated keys that are on disk, and their candidates.
type Progress struct {
	Stored     int `json:"stored"`
	Candidates int `json:"candidates"`
}

// IssuedKey is a key that was found to be bad after it had been issued.
type IssuedKey struct {
	Index int    `json:"index" doc:"Its index among the keys that were sent."`
	KeyID string `json:"key_id"`
}

// Blocked sums up the adding of a blocklist.
type Blocked struct {
	Added     int         `json:"added" doc:"The keys that were not blocked before."`
	Withdrawn int         `json:"withdrawn" doc:"The keys that were taken out of a pool."`
	Issued    []IssuedKey `json:"issued,omitempty"`
	Stopped   []string    `json:"stopped,omitempty" doc:"The profiles that have one of the keys as a shared key, and so issue no more tags."`
}

// ImportOutcome sums up an import.
type ImportOutcome struct {
	Accepted  int                    `json:"accepted"`
	Rejected  int                    `json:"rejected"`
	Reasons   map[vetting.Reason]int `json:"reasons,omitempty"`
	Findings  []Finding              `json:"findings,omitempty"`
	Stored    int                    `json:"stored"`
	Withdrawn int                    `json:"withdrawn"`
	Issued    []IssuedKey            `json:"issued,omitempty" doc:"Keys that would have been withdrawn, had they not been issued."`
	Tags      int                    `json:"tags,omitempty" doc:"The tags that were not on record before."`
	Batch     string                 `json:"batch,omitempty" doc:"The batch of those tags."`
	Delivery  *delivery.Report       `json:"delivery,omitempty" doc:"The delivery's verdict, as it is on record."`
	Stopped   []string               `json:"stopped,omitempty" doc:"The profiles that have one of the keys as a shared key, and so issue no more tags."`
}

// Waiting is the answer, with status 202, to a change that waits for approval. It
// is an error, so that no caller takes the change for done.
type Waiting struct {
	Request     string `json:"request" doc:"The id to approve or deny."`
	Description string `json:"description" doc:"Exactly what will be done."`
	Detail      string `json:"detail" doc:"What to do next, for people."`
	Token       string `json:"token,omitempty" doc:"The new token, if the change has one. It is shown once, and works after approval."`
	Delivery    string `json:"delivery,omitempty" doc:"For an import, the id under which its verdict is on record."`
}

func (w *Waiting) Error() string { return w.Detail }

// GetStatus implements huma.StatusError.
func (*Waiting) GetStatus() int { return http.StatusAccepted }

// ApprovalRule sets the rule of approvals.
type ApprovalRule struct {
	Required int `json:"required" doc:"How many admins must agree. 1 turns approvals off."`
}

// SignerChange asks for a new signer.
type SignerChange struct {
	Stolen bool `json:"stolen,omitempty" doc:"Sign no hand-over, so that every station and reader must be given the new signer.pub."`
}
