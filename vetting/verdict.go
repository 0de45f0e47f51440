package vetting

import (
	"slices"

	"provisioner/internal/predict"
	"provisioner/perm"
)

// Verdict is the result of vetting one key. It holds no part of the key.
type Verdict struct {
	// The fields are narrow because a run holds millions of verdicts. Those of its
	// profile are listed singly, which saves that type's padding.
	logStates          int64
	tail, cycle        int32
	copyOf, relatedTo  int32 // an index plus one, or zero
	reasons            reasonSet
	finding, note      predict.Cause
	maxCount, distinct uint8
	rarity             uint8
	vetted             bool
}

// Accepted reports whether the key passed. The zero Verdict is not a pass.
func (v Verdict) Accepted() bool { return v.vetted && v.reasons == 0 }

// Reasons returns every reason for which the key was rejected.
func (v Verdict) Reasons() []Reason { return slices.AppendSeq([]Reason{}, v.reasons.all) }

// Finding returns, for a key that is [Predictable] or [Derived], a sentence for its
// supplier that names the cause and the remedy. It holds no seed, state or key.
func (v Verdict) Finding() string { return v.finding.String() }

// Note returns a sentence on a weakness that is too small to reject the key for,
// or the empty string.
func (v Verdict) Note() string { return v.note.String() }

// StateBits returns log2 of the number of arrangements of the key's symbols,
// which bounds the session keys that it can reach.
func (v Verdict) StateBits() float64 { return profile{logStates: v.logStates}.stateBits() }

// MaxCount returns how often the key's most frequent symbol occurs.
func (v Verdict) MaxCount() int { return int(v.maxCount) }

// Distinct returns the number of different symbols in the key.
func (v Verdict) Distinct() int { return int(v.distinct) }

// Rarity is above zero for a key that has a pattern or is text, even if it is too
// faint to be rejected for. A random key reaches a rarity r with a chance below 2^-r.
func (v Verdict) Rarity() int { return int(v.rarity) }

// Repeat returns the tail and cycle behind a [ShortCycle].
func (v Verdict) Repeat() perm.Repeat { return perm.Repeat{Tail: int(v.tail), Cycle: int(v.cycle)} }

// DuplicateOf returns the index of another copy of the key in the same run.
func (v Verdict) DuplicateOf() (index int, ok bool) { return int(v.copyOf) - 1, v.copyOf > 0 }

// RelatedTo returns the index of a related key in the same run.
func (v Verdict) RelatedTo() (index int, ok bool) { return int(v.relatedTo) - 1, v.relatedTo > 0 }

// AsDuplicate returns the verdict with [Duplicate] among its reasons, for a
// caller that knows of a copy outside the run.
func (v Verdict) AsDuplicate() Verdict {
	v.reasons |= duplicate
	return v
}

// AsKnownKey returns the verdict with [KnownKey] among its reasons, for a caller
// that keeps a blocklist of its own.
func (v Verdict) AsKnownKey() Verdict {
	v.reasons |= knownKey
	return v
}
