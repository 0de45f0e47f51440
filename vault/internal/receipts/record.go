package receipts

import (
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/envelope"
	"provisioner/vault/internal/scope"
	"provisioner/vetting"
)

// Outcome is what a station did with a key.
type Outcome string

// The outcomes.
const (
	Programmed Outcome = "programmed"
	Spoiled    Outcome = "spoiled"
	// Begun says that the tag was given the key, and may hold it or not. The key
	// counts as unreported until another receipt follows.
	Begun Outcome = "begun"
	// Reset says that the key is being wiped from its tag, and revokes it.
	Reset Outcome = "reset"
)

// Receipt reports on one key.
type Receipt struct {
	KeyID  string  `json:"key_id"`
	Status Outcome `json:"status" enum:"programmed,spoiled,begun,reset"`
	TagID  string  `json:"tag_id,omitempty" doc:"Needed unless the key is spoiled."`
	Label  string  `json:"label,omitempty" doc:"Another name by which the tag can be found, such as its EPC or a printed serial."`
}

// Record is all that is known of one issued key. The zero record stands for a
// key that was neither reported nor revoked. The JSON names are those of format 1.
type Record struct {
	Outcome Outcome `json:"outcome,omitempty"`
	Tag     string  `json:"tag,omitempty"`
	Revoked bool    `json:"revoked,omitempty"`
	// Reset means that it was the station that revoked the key. Outcome is never
	// [Reset]: it keeps what was reported before.
	Reset bool `json:"-"`
	// ReportedAt is 0 in a receipt from format 1, which kept no times.
	ReportedAt scope.Moment `json:"-"`
	// Entry is the audit entry of the report that said programmed. It tells which exports came
	// later. It is 0 in a receipt from an earlier format.
	Entry int `json:"-"`
	// Label is set only in a record that names a tag.
	Label string `json:"-"`
	RareFields
}

// RareFields are the parts of a record that most keys never have.
type RareFields struct {
	// FirstTag is set once Tag has been corrected: see [DigestOfTag].
	FirstTag    string         `json:"first_tag,omitempty"`
	CorrectedAt scope.Moment   `json:"corrected_at,omitempty"`
	RevokedAt   scope.Moment   `json:"revoked_at,omitempty"`
	Rejected    []RejectedSlot `json:"rejected,omitempty"`
	// These two are for a named tag. Barred means that an admin revoked the row, so that the tag gets
	// no keys again. MovedTo is the station that may name the tag, if that is no longer the row's.
	Barred  bool   `json:"barred,omitempty"`
	MovedTo string `json:"moved_to,omitempty"`
}

// RejectedSlot is the verdict on an imported key that failed vetting.
type RejectedSlot struct {
	Slot    string           `json:"slot"`
	Reasons []vetting.Reason `json:"reasons"`
}

// Names reports whether a tag is the record's, or the one that the station first
// reported.
func (r Record) Names(tag string) bool {
	return r.Tag == tag || TagKey(r.Tag) == TagKey(tag) || r.FirstTag != "" && r.FirstTag == DigestOfTag(tag)
}

// After returns the record as a receipt leaves it, which for a repeated or late one
// is as it was. The second result is false if the receipt contradicts the record.
func (r Record) After(receipt Receipt) (Record, bool) {
	if r.Outcome == "" {
		r.Outcome, r.Tag = Begun, receipt.TagID
	}
	switch {
	case receipt.TagID != "" && !r.Names(receipt.TagID): // only a spoiled key's may be empty
		return r, false
	case receipt.Status == Reset:
		r.Revoked, r.Reset = true, true
	case r.Outcome == Begun:
		r.Outcome = receipt.Status
	case receipt.Status != Begun && receipt.Status != r.Outcome:
		return r, false
	}
	return r, true
}

// KeyRef names an issued key by its batch's number and its place there, from 1.
type KeyRef struct {
	Batch int `json:"batch"`
	Place int `json:"place"`
}

// KeysAt names the keys at some places of a batch.
func KeysAt(batchNumber int, places []int) []KeyRef {
	keys := make([]KeyRef, len(places))
	for i, place := range places {
		keys[i] = KeyRef{batchNumber, place}
	}
	return keys
}

// DigestOfTag is enough to recognise a wrong id again, without keeping it.
func DigestOfTag(tag string) string { return envelope.Digest([]byte(TagKey(tag))) }

// TagKey returns the one spelling by which tag ids are compared.
func TagKey(tag string) string { return safetext.TagKey(tag) }
