package simulation

import (
	"context"
	"errors"
	"io"
	"time"

	"provisioner/batch"
	"provisioner/internal/station/encoder"
	"provisioner/vault"
)

// conveyor is the encoder of one run: it brings the tags that were laid on it.
type conveyor struct {
	w       *world
	line    *line
	job     job
	waiting []*pass
	// at is the tag at hand.
	at *pass
	// throttled is the network's count when the operator last looked.
	throttled int
}

// pass is one tag's time at the encoder.
type pass struct {
	*tag
	c *conveyor
	// accident is what the write ends with, or nil.
	accident error
}

var (
	errTorn      = errors.New("the tag left the field")
	errBadChip   = &encoder.Unfit{Reason: "the chip is broken"}
	errKeyed     = &encoder.Unfit{Reason: "the tag has keys already"}
	errNoRespite = errors.New("the station is still being throttled after a minute without tags")
)

func (*conveyor) Accepts(*batch.Profile) error { return nil }
func (*conveyor) Close() error                 { return nil }

func (c *conveyor) Next(ctx context.Context) (encoder.Tag, error) {
	time.Sleep(61 * time.Millisecond)
	if len(c.waiting) == 0 {
		return nil, c.idle(ctx)
	}
	c.at, c.waiting = c.waiting[0], c.waiting[1:]
	return c.at, nil
}

// idle keeps the station running while it says that it has to wait for the vault.
func (c *conveyor) idle(ctx context.Context) error {
	for range 24 {
		before := c.throttled
		c.w.locked(func() { c.throttled = c.w.network.throttled })
		if c.throttled == before || ctx.Err() != nil {
			return io.EOF
		}
		time.Sleep(2500 * time.Millisecond)
	}
	return errNoRespite
}

func (p *pass) ID() string    { return p.id }
func (p *pass) Label() string { return labelOf(p.last().ID) }
func (p *pass) Refuse(string) {}

// labelOf is the label that a conveyor prints for a row.
func labelOf(keyID string) string { return "SN-" + keyID }

func (p *pass) CheckNew() error {
	if !p.blank {
		return errKeyed
	}
	return nil
}

func (p *pass) Program(keys encoder.Keys) (string, error) {
	w := p.c.w
	if w.disks.struck(stationSide) != "" {
		return "", errKilled
	}
	w.locked(func() {
		w.write(p.tag, keys.Manifest, keys.Row)
		p.unfinished = p.c.line
	})
	return "", p.accident
}

func (p *pass) Reset(keys encoder.Keys) error {
	w := p.c.w
	if w.disks.struck(stationSide) != "" {
		return errKilled
	} else if keys.Row.ID != p.last().ID {
		return errKeyed
	}
	w.locked(func() {
		p.last().become(vault.Reset)
		p.unfinished = p.c.line
	})
	return p.accident
}
