package ntag424

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"provisioner/internal/chip/ev2"
	"provisioner/internal/ndef"
	"provisioner/perm"
)

// Tap is an authentic reading of a tag. Its ids are as the export has them.
type Tap struct {
	TagID, KeyID string
	// Counter is 0 if the tag shows none. A copy of its URL then can't be told from a new tap.
	Counter int
	// Covered is the text before the MAC that is authentic too, such as encrypted file data.
	Covered string
}

// Unchecked is a reason for which a URL is neither authentic nor known not to be.
type Unchecked string

func (u Unchecked) Error() string { return string(u) }

// The reasons for which [Fleet.Verify] rejects a URL.
var (
	errNoMessage  error = Unchecked("the URL has no SUN message, which is a UID or 32 hex digits of PICC data, and a MAC of 16")
	errUnfilled   error = Unchecked("the URL still has its placeholders, so the tag filled nothing in: turn SDM on in its file settings, or read it without authenticating")
	errLRP        error = Unchecked("the PICC data has 48 digits, so the tag is in LRP mode, which this command can't check")
	errNoMAC      error = Unchecked("the URL has a tag's UID but no MAC, so anyone could have written it: give the tag a file read key in its SDM settings")
	errUnknownTag       = errors.New("the message is from no live tag of this export: it is forged, or the tag is revoked, or the export is older than the tag")
	errWrongMAC         = errors.New("the message's MAC is wrong")
	errWrongPlain       = fmt.Errorf("%w, unless the tag is in LRP mode, which this command can't check", errWrongMAC)
)

// Verify returns the tap that a URL proves.
//
// The rest of the URL is not authenticated. A copy of a URL verifies as well as
// the original, so accept only a counter above the last one seen for those keys.
func (f *Fleet) Verify(url string) (Tap, error) {
	m := newMessage(url)
	claims, reason := f.claimsIn(m), errWrongMAC
	for _, c := range claims {
		if covered, found := m.findMAC(c.Tap, c.tag.keys[c.tag.macSlot]); found {
			return Tap{c.tag.tagID, c.tag.keyID, c.Counter, covered}, nil
		} else if c.inTheClear {
			reason = errWrongPlain
		}
	}
	// A MAC under another key is not taken on trust: that may be the key that all tags share.
	for _, c := range claims {
		for slot, key := range c.tag.keys {
			if _, found := m.findMAC(c.Tap, key); found {
				return Tap{}, Unchecked(fmt.Sprintf("the MAC is under the tag's %s, and not its %s: if the tags were set up so, give --mac-key %[1]s",
					c.tag.slots[slot], c.tag.slots[c.tag.macSlot]))
			}
		}
	}
	hasRoom := func(digits int) bool {
		return slices.ContainsFunc(m.runs, func(run []int) bool { return run[1]-run[0] >= digits })
	}
	switch {
	case m.isUnfilled():
		return Tap{}, errUnfilled
	case len(claims) > 0 && claims[0].inTheClear && !hasRoom(ndef.MACLength):
		return Tap{}, errNoMAC
	case len(claims) > 0:
		return Tap{}, reason
	case m.looksLikeLRP():
		return Tap{}, errLRP
	case hasRoom(ndef.PICCLength) || m.hasRun(uidLength) && hasRoom(ndef.MACLength):
		return Tap{}, errUnknownTag
	}
	return Tap{}, errNoMessage
}

// claim is what a URL says of a live tag, before its MAC is checked.
type claim struct {
	ev2.Tap
	tag        member
	inTheClear bool
}

func (f *Fleet) claimsIn(m message) (claims []claim) {
	for _, key := range f.piccKeys {
		for _, tap := range m.encrypted(key) {
			if tag, known := f.tags[tap.UID]; known && slices.Contains(tag.keys, key) {
				claims = append(claims, claim{tap, tag, false})
			}
		}
	}
	for at, uid := range m.windows(uidLength) {
		if tag, known := f.tags[ev2.UID(uid)]; known {
			for _, tap := range m.plain(ev2.UID(uid), at) {
				claims = append(claims, claim{tap, tag, true})
			}
			break // each further UID would multiply the work, and a tag shows one
		}
	}
	return claims
}

// findMAC reports whether a tap's MAC is in the URL, and returns the text that it covers.
func (m message) findMAC(tap ev2.Tap, key perm.Key) (covered string, found bool) {
	alone := tap.MAC(key, nil)
	for at, mac := range m.windows(ndef.MACLength) {
		if subtle.ConstantTimeCompare(mac, alone) == 1 {
			return "", true
		} else if !m.atAnEnd(at, ndef.MACLength) {
			continue
		}
		for text := range m.coveredTexts(at) {
			if subtle.ConstantTimeCompare(mac, tap.MAC(key, []byte(text))) == 1 {
				return text, true
			}
		}
	}
	return "", false
}
