// Package encoder has the four ways in which a station reaches tags: a driver
// program, a relay program, a PC/SC reader, and a simulation. An encoder writes the
// keys that it is handed, and decides nothing about them.
package encoder

import (
	"context"

	"provisioner/batch"
)

// Encoder presents tags, one at a time.
type Encoder interface {
	// Accepts returns an error if the encoder can't write the rows of a profile.
	// Nil stands for no profile.
	Accepts(*batch.Profile) error
	// Next waits for a tag. It returns io.EOF when there are no more, and an
	// [*Unreadable] for a tag that can't be worked on. After any other error the
	// encoder is of no more use.
	Next(context.Context) (Tag, error)
	// Close releases the encoder, and returns the error that broke it, if any.
	Close() error
}

// Tag is a tag at the encoder. It takes one call of Refuse, Program or Reset.
//
// An error that is an [*Unfit] is final. After any other the tag is torn: nobody
// knows what it holds, and the same call should be made when it comes back.
type Tag interface {
	// ID is as the encoder gave it, and may be any text.
	ID() string
	// CheckNew checks, as far as the encoder can, that nobody has keyed the tag. It
	// writes nothing.
	CheckNew() error
	// Refuse sends the tag on without keys.
	Refuse(why string)
	// Program writes and verifies the keys. A simulated chip also returns the URL
	// of one tap. A real one doesn't, because whoever has that URL can pose as the
	// tag once.
	Program(Keys) (tap string, err error)
	// Reset replaces the keys with the factory's.
	Reset(Keys) error
}

// LabelOf returns the label of a tag that Program has been called for, such as its EPC.
// It is empty unless the tag has a method Label, as a driver's has.
func LabelOf(tag Tag) string {
	if labelled, is := tag.(interface{ Label() string }); is {
		return labelled.Label()
	}
	return ""
}

// Keys is one tag's row, with the manifest that describes it.
type Keys struct {
	Manifest batch.Manifest
	Row      batch.Row
}

// Unfit is the error of a tag for which another attempt would fail as well.
type Unfit struct{ Reason string }

func (u *Unfit) Error() string { return u.Reason }

// Unreadable is a tag that failed before it could be presented. TagID may be empty.
type Unreadable struct {
	TagID string
	Cause error
}

func (u *Unreadable) Error() string { return u.Cause.Error() }
