// Package derive computes a tag's keys from a master and the tag's UID, as readers in the field do.
package derive

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/safetext"
)

// Scheme is a way to derive a key.
type Scheme string

// The schemes.
const (
	// AN10922 is NXP's, for AES-128.
	AN10922 Scheme = "an10922"
	// CMAC is AES-CMAC over the input as it stands.
	CMAC Scheme = "cmac"
	// SDMBackend is that of the verifier of that name.
	SDMBackend Scheme = "sdm-backend"
)

// Rule says how one slot is derived.
type Rule struct {
	Scheme Scheme
	Master string
	// The input is before, the UID and after. SDMBackend has the key's number instead.
	before, after []byte
	number        byte
}

const (
	// Syntax says how a rule is written.
	Syntax = "an10922:MASTER:TEMPLATE, cmac:MASTER:TEMPLATE or sdm-backend:MASTER:KEY_NUMBER"

	placeholder = "{uid}"
	// A UID of ISO 14443 has at least four bytes, and an EPC Gen2 tag's TID mostly twelve.
	shortestUID, longestUID = 4, 24
	longestAN10922          = 31
	longestTemplate         = 64
	// sharedNumber is the one of sdm-backend's keys that all tags have in common.
	sharedNumber = 1
)

// Parse reads a rule. Its errors quote nothing, in case a key stands where its name belongs.
func Parse(text string) (r Rule, err error) {
	parts := strings.SplitN(text, ":", 3)
	if len(parts) < 3 || !slices.Contains([]Scheme{AN10922, CMAC, SDMBackend}, Scheme(parts[0])) {
		return r, errors.New("a derivation is written " + Syntax)
	} else if err := safetext.CheckName("a master's name", parts[1]); err != nil {
		return r, err
	}
	r.Scheme, r.Master = Scheme(parts[0]), parts[1]
	if r.Scheme == SDMBackend {
		n, err := strconv.ParseUint(parts[2], 10, 8)
		if r.number = byte(n); err != nil || n > 4 {
			return r, errors.New("sdm-backend's keys have the numbers 0 to 4")
		}
		return r, nil
	}
	before, after, found := strings.Cut(parts[2], placeholder)
	var errs [2]error
	r.before, errs[0] = hex.DecodeString(before)
	r.after, errs[1] = hex.DecodeString(after)
	switch fixed := len(r.before) + len(r.after); {
	case !found:
		return r, errors.New("the template has no {uid}, so every tag would get the same key: write it as {uid}3042F5, for example")
	case errors.Join(errs[:]...) != nil:
		return r, errors.New("a template has one {uid}, and otherwise only pairs of hex digits: write text as its bytes in hex")
	case fixed > longestTemplate:
		return r, fmt.Errorf("a template has at most %d bytes besides the UID", longestTemplate)
	}
	return r, r.Takes(shortestUID)
}

// String returns the one spelling of a rule.
func (r Rule) String() string {
	if r.Scheme == SDMBackend {
		return fmt.Sprintf("%s:%s:%d", r.Scheme, r.Master, r.number)
	}
	return fmt.Sprintf("%s:%s:%X%s%X", r.Scheme, r.Master, r.before, placeholder, r.after)
}

// Shared reports whether a rule gives every tag the same key.
func (r Rule) Shared() bool { return r.Scheme == SDMBackend && r.number == sharedNumber }

// Takes refuses a UID of so many bytes, if the input would be too long for the scheme.
func (r Rule) Takes(uidLength int) error {
	if n := len(r.before) + uidLength + len(r.after); r.Scheme == AN10922 && n > longestAN10922 {
		return fmt.Errorf("AN10922 takes at most %d bytes, and the template has %d with a UID of %d: shorten it", longestAN10922, n, uidLength)
	}
	return nil
}

// UID returns the bytes of a tag's id, in any usual spelling.
func UID(tagID string) ([]byte, error) {
	uid, err := hex.DecodeString(safetext.TagKey(tagID))
	if err != nil || len(uid) < shortestUID || len(uid) > longestUID {
		return nil, fmt.Errorf("a key is derived from a UID of %d to %d bytes in hex, and this id is none", shortestUID, longestUID)
	}
	return uid, nil
}

// input returns what a rule puts under the master for a UID. The second result is false if
// that is no input of plain CMAC, and so can't be another scheme's.
func (r Rule) input(uid []byte) (input []byte, isCMAC bool) {
	input = slices.Concat([]byte{1}, r.before, uid, r.after)
	if r.Scheme == AN10922 {
		return input, len(input) > 16
	}
	return input[1:], true
}

// Alias returns the UID for which other gives the key that r gives for uid, if there is one. So
// {uid} with eight bytes can be {uid}01 with seven, and whoever names the one tag has the other's key.
func (r Rule) Alias(uid []byte, other Rule) (alias []byte, exists bool) {
	if r.Master != other.Master || r.Scheme == SDMBackend || other.Scheme == SDMBackend {
		return nil, false
	} else if !bytes.HasSuffix(r.after, other.after) && !bytes.HasSuffix(other.after, r.after) {
		return nil, false // the usual case, which needs no look at the UID
	}
	input, isCMAC := r.input(uid)
	frame, _ := other.input(nil)
	before := frame[:len(frame)-len(other.after)]
	if len(input) < len(frame)+shortestUID || !bytes.HasPrefix(input, before) || !bytes.HasSuffix(input, other.after) {
		return nil, false
	}
	alias = input[len(before) : len(input)-len(other.after)]
	_, otherIsCMAC := other.input(alias)
	return alias, isCMAC == otherIsCMAC
}
