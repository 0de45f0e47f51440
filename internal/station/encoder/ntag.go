package encoder

import (
	"crypto/ecdsa"
	"errors"
	"fmt"

	"provisioner/batch"
	"provisioner/internal/chip/ev2"
	"provisioner/internal/chip/ntag424"
	"provisioner/internal/chipspec"
	"provisioner/internal/ndef"
)

// ReaderChip is the chip that a reader or a relay programs. Any other needs a driver.
var ReaderChip = chipspec.NTAG424

// NTAGs turns cards into Tags, if they are NTAG 424 DNA.
type NTAGs struct {
	// Maker verifies their originality signatures.
	Maker *ecdsa.PublicKey
	// rejected has the tags that looked new, and were not. Finding that out cost
	// each a failed authentication, so it is not asked again.
	rejected map[ev2.UID]error
}

// Accepts is [Encoder.Accepts] for an encoder of these tags.
func (*NTAGs) Accepts(p *batch.Profile) error {
	if !chipspec.NTAG424.Matches(p) {
		return fmt.Errorf("a reader or a relay programs only the %s: name a --profile that was added with --chip %s, or use --driver", ReaderChip.Title, ReaderChip.Name)
	}
	return nil
}

// Identify returns the tag behind a card, or an [*Unreadable].
func (n *NTAGs) Identify(card ntag424.Card) (Tag, error) {
	tag, err := n.identify(card)
	if err != nil {
		return nil, err
	}
	return tag, nil
}

func (n *NTAGs) identify(card ntag424.Card) (*ntag, error) {
	chip, err := ntag424.Identify(card, n.Maker)
	if err == nil {
		return &ntag{chip, n}, nil
	}
	unreadable := &Unreadable{Cause: classify(err)}
	if chip.UID != (ev2.UID{}) {
		unreadable.TagID = chip.UID.String()
	}
	return nil, unreadable
}

// classify turns the chip's final errors into an [*Unfit].
func classify(err error) error {
	if errors.Is(err, ntag424.ErrUnfit) {
		return &Unfit{err.Error()}
	}
	return err
}

type ntag struct {
	chip   *ntag424.Tag
	family *NTAGs
}

func (t *ntag) ID() string  { return t.chip.UID.String() }
func (*ntag) Refuse(string) {}

func (t *ntag) CheckNew() error {
	n := t.family
	if earlier := n.rejected[t.chip.UID]; earlier != nil && t.chip.LooksNew() {
		return earlier
	}
	err := t.chip.CheckNew()
	if errors.Is(err, ntag424.ErrUnfit) && t.chip.LooksNew() {
		if n.rejected == nil {
			n.rejected = map[ev2.UID]error{}
		}
		n.rejected[t.chip.UID] = classify(err)
	}
	return classify(err)
}

func (t *ntag) Program(k Keys) (string, error) {
	_, err := t.program(k)
	return "", err
}

func (t *ntag) program(k Keys) (tap string, err error) {
	keys, err := t.slots(k)
	if err != nil {
		return "", err
	}
	template, err := ndef.Parse(k.Manifest.Profile.URL)
	if err != nil {
		return "", err
	}
	tap, err = t.chip.Program(keys, template)
	return tap, classify(err)
}

func (t *ntag) Reset(k Keys) error {
	keys, err := t.slots(k)
	if err != nil {
		return err
	}
	return classify(t.chip.Reset(keys))
}

func (t *ntag) slots(k Keys) (keys ntag424.Keys, err error) {
	if t.family.Accepts(k.Manifest.Profile) != nil || len(k.Row.Keys) != len(keys) {
		return keys, fmt.Errorf("the keys %s are not for an NTAG 424 DNA", k.Row.ID)
	}
	return ntag424.Keys(k.Row.Keys), nil
}
