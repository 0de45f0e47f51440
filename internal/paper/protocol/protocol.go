// Package protocol is a reference for the paper's four XOR protocols, with the
// tag and the reader as separate state machines. It is for checking firmware and
// for study: no variant is safe against an eavesdropper.
//
// In a run at index i, with a fresh random x:
//
//	reader → tag   a = x ⊕ k(i)
//	tag → reader   b = x ⊕ k(0)
//	reader → tag   c = x ⊕ k(i + ⌊(h+2)/2⌋)   in the mutual variant; h is the hop of k(i)
//
// # Lost messages
//
// The paper doesn't say what happens when a message is lost. In mutual the reader moves on at a
// right b, and remembers its previous position.
//
//   - If a or b is lost, neither has moved. The reader challenges again, with a new x.
//   - If c is lost, the tag is one run behind. Its next b fits the previous session key, and the
//     reader answers with that run's c.
//
// That second exchange authenticates nobody, because whoever heard the last run could send the same
// b. It only lets the tag catch up, and the reader then challenges again. So any series of losses
// is recovered from, and the reader accepts each session key once. Someone who hears a run and
// blocks its b can complete it in the tag's place, as a relay could.
//
// The other three variants must move on at a, which a tag can't check, so one stray or lost message
// puts them out of step for good.
package protocol

import (
	"crypto/subtle"
	"errors"

	"provisioner/perm"
)

// Variant is a version of the protocol.
type Variant string

// The variants, each of which adds one of the paper's enhancements to the last.
const (
	Original  Variant = "original"
	NoShuffle Variant = "no-shuffle"
	Hopping   Variant = "hopping"
	Mutual    Variant = "mutual"
)

// Variants lists them in the paper's order.
var Variants = []Variant{Original, NoShuffle, Hopping, Mutual}

// Step returns the variant's permutation.
func (v Variant) Step() perm.Step {
	if v == Original {
		return perm.Original
	}
	return perm.NoShuffle
}

// Message is what goes over the air.
type Message [16]byte

// Xor returns m ⊕ n.
func (m Message) Xor(n Message) Message {
	subtle.XORBytes(m[:], m[:], n[:])
	return m
}

// Mask returns m ⊕ k.
func (m Message) Mask(k perm.Key) Message { return m.Xor(k.RevealBytes()) }

func (m Message) equal(n Message) bool { return subtle.ConstantTimeCompare(m[:], n[:]) == 1 }

// ErrWrongMessage means that a message was refused, and no state changed.
var ErrWrongMessage = errors.New("wrong message")

// Position is one run of a key's schedule.
type Position struct {
	Variant    Variant
	Run, Index int
	SessionKey perm.Key
}

// Start returns the first run. It has index 1: at index 0, a would equal b.
func Start(v Variant, key perm.Key) Position { return Position{v, 1, 1, v.Step().Next(key)} }

// Hop returns h, which is 0 in a variant that doesn't hop.
func (p Position) Hop() int {
	if p.Variant == Hopping || p.Variant == Mutual {
		return p.SessionKey.Hop()
	}
	return 0
}

// AckKey returns the key of the mutual variant's third message.
func (p Position) AckKey() perm.Key { return p.ahead((p.Hop() + 2) / 2) }

// Next returns the following run.
func (p Position) Next() Position {
	steps := p.Hop() + 1
	if p.Variant == Mutual {
		steps++
	}
	return Position{p.Variant, p.Run + 1, p.Index + steps, p.ahead(steps)}
}

func (p Position) ahead(steps int) perm.Key {
	k := p.SessionKey
	for range steps {
		k = p.Variant.Step().Next(k)
	}
	return k
}
