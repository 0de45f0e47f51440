// Package handover is the format in which one signer of a vault names the next,
// and the rules by which those who pinned a signer follow it.
//
// A hand-over is signed by both keys, as a root rotation is in The Update
// Framework. The old key's signature leads a pin forwards. The new key's leads
// back, so that what was signed earlier still verifies. A stolen key signs no
// hand-over: its thief could sign one just as well, so every pin must then be
// replaced by hand.
package handover

import (
	"fmt"
	"slices"
	"time"

	"aead.dev/minisign"

	"provisioner/internal/advice"
	"provisioner/internal/sealing/envelope"
)

var header = envelope.Header{Format: "provisioner-hand-over", Version: 1}

// document is the signed text of a hand-over. The keys are written as in the
// second line of a signer.pub.
type document struct {
	envelope.Header
	From   string    `json:"from"`
	To     string    `json:"to"`
	ToID   string    `json:"to_id"`
	Time   time.Time `json:"time"`
	Stolen bool      `json:"stolen"`
}

// Signed is a hand-over as it is stored: its text, and two minisign signatures.
type Signed struct {
	Document    string `json:"hand_over"`
	ByOldSigner string `json:"signature,omitempty"` // empty if its key was stolen
	ByNewSigner string `json:"countersignature"`
}

// Public returns a signer's public half.
func Public(signer minisign.PrivateKey) minisign.PublicKey {
	return signer.Public().(minisign.PublicKey)
}

// ID returns a key's id, as the first line of its signer.pub ends.
func ID(key minisign.PublicKey) string { return fmt.Sprintf("%X", key.ID()) }

// Sign makes the hand-over from one signer to the next.
func Sign(from, to minisign.PrivateKey, at time.Time, stolen bool) (Signed, error) {
	const comment = "hand-over"
	d := document{header, Public(from).String(), Public(to).String(), ID(Public(to)), at, stolen}
	text, byNew, err := envelope.Sign(to, d, comment)
	s := Signed{Document: string(text), ByNewSigner: string(byNew)}
	if !stolen {
		s.ByOldSigner = string(envelope.Signature(from, text, comment))
	}
	return s, err
}

// Follow returns the key to verify a fresh signature with: pinned itself, or the
// later signer that the signature names, if an unbroken line of hand-overs leads
// there. It never returns an earlier signer. The list need not be trusted.
func Follow(pinned minisign.PublicKey, list []Signed, signature []byte) (minisign.PublicKey, error) {
	key := pinned
	for _, s := range list {
		if envelope.Names(signature, key) {
			break
		}
		d, err := envelope.Verify[document](key, []byte(s.Document), []byte(s.ByOldSigner), header)
		if err != nil {
			continue // it is another signer's
		}
		if err := key.UnmarshalText([]byte(d.To)); err != nil {
			return pinned, errNoKey
		}
	}
	if !envelope.Names(signature, key) {
		return pinned, advice.With(fmt.Errorf("%w: the signature is not by signer %s, nor by one that it handed over to: check that signer.pub is this vault's. "+
			"If the signer was stolen, or the vault restored from an earlier backup", envelope.ErrNotAuthentic, ID(pinned)), advice.NewPin)
	}
	return key, nil
}

var errNoKey = fmt.Errorf("%w: a hand-over names no key", envelope.ErrNotAuthentic)

// Signer is one of a vault's signers, present or former.
type Signer struct {
	Key minisign.PublicKey
	// Until is when it was replaced, and zero for the present signer.
	Until time.Time
	// Stolen means that others may have the key. A vault keeps its former keys
	// beside the present one, so a theft taints all the earlier signers too.
	Stolen bool
}

// History is a vault's signers, oldest first. It is never empty.
type History []Signer

// Trace returns the history that the present signer vouches for, through the
// hand-overs that led to it. The list need not be trusted.
func Trace(present minisign.PublicKey, list []Signed) (History, error) {
	h := History{{Key: present}}
	for _, s := range slices.Backward(list) {
		next := h[len(h)-1]
		d, err := envelope.Verify[document](next.Key, []byte(s.Document), []byte(s.ByNewSigner), header)
		// A signer signs two hand-overs, and only the one to itself leads back.
		if err != nil || d.To != next.Key.String() {
			continue
		}
		former := Signer{Until: d.Time, Stolen: d.Stolen || next.Stolen}
		if err := former.Key.UnmarshalText([]byte(d.From)); err != nil {
			return nil, errNoKey
		}
		h = append(h, former)
	}
	slices.Reverse(h)
	return h, nil
}

// Present returns the signer that signs now.
func (h History) Present() Signer { return h[len(h)-1] }

// Named returns the signer that a signature claims to be by. If there is none it
// returns the present one, under which the signature then fails to verify.
func (h History) Named(signature []byte) Signer {
	for _, s := range h {
		if envelope.Names(signature, s.Key) {
			return s
		}
	}
	return h.Present()
}
