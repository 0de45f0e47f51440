package encoder

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"provisioner/internal/chip/ntag424"
	"provisioner/internal/chip/pcsc"
)

// reader programs the NTAG 424 DNA on some of pcscd's readers.
type reader struct {
	NTAGs
	daemon *pcsc.Client
	places []*place
	// card is that of the tag which was presented last, and at is where it lies.
	card *watchedCard
	at   *place
}

// place is one reader, and what is known of the tag on it.
type place struct {
	name string
	// arrival is the reader's count of events when that tag came.
	arrival uint32
	// attempts is how many more the tag gets, and due is the time of the next.
	attempts int
	due      time.Time
	answered bool
}

const (
	pollEvery = 20 * time.Millisecond
	// A tag that stops answering may be back before pcscd sees that it was gone, so
	// it is tried again for a while without a new arrival.
	attemptsPerArrival = 6
	retryAfter         = 300 * time.Millisecond
)

// OpenReader watches the readers that [chooseReaders] finds for part, and returns
// their names. No command to a tag takes longer than timeout.
func OpenReader(part string, timeout time.Duration) (e Encoder, names []string, err error) {
	daemon, err := pcsc.Dial(timeout)
	if err != nil {
		return nil, nil, err
	}
	r := &reader{NTAGs: NTAGs{Maker: ntag424.NXP()}, daemon: daemon}
	all, err := daemon.Readers()
	if err == nil {
		all, err = chooseReaders(all, part)
	}
	if err != nil {
		return nil, nil, errors.Join(err, daemon.Close())
	}
	for _, found := range all {
		names = append(names, found.Name)
		r.places = append(r.places, &place{name: found.Name, arrival: found.Events, attempts: attemptsPerArrival})
	}
	return r, names, nil
}

func (r *reader) Next(ctx context.Context) (Tag, error) {
	for {
		if err := r.release(); err != nil {
			return nil, err
		}
		p, err := r.await(ctx)
		if err != nil {
			return nil, err
		}
		tag, err := r.attempt(p)
		switch {
		case r.card != nil && r.card.answers > 0:
			p.answered = true
			return tag, err
		case errors.Is(err, pcsc.ErrDenied), errors.Is(err, pcsc.ErrInUse) && p.attempts == 0:
			return nil, fmt.Errorf("%s: %w", p.name, err)
		case p.attempts == 0 && !p.answered:
			return nil, &Unreadable{Cause: &Unfit{"the tag on " + p.name + " doesn't answer: " + err.Error()}}
		}
		// The tag has probably left. If it is pcscd that has, await says so.
	}
}

func (r *reader) attempt(p *place) (Tag, error) {
	p.attempts, p.due = p.attempts-1, time.Now().Add(retryAfter)
	card, err := r.daemon.Connect(p.name)
	if err != nil {
		return nil, err
	}
	r.card, r.at = &watchedCard{Card: card}, p
	return r.Identify(r.card)
}

// await waits until one of the readers has a tag that is due for an attempt.
func (r *reader) await(ctx context.Context) (*place, error) {
	for {
		all, err := r.daemon.Readers()
		if err != nil {
			return nil, err
		}
		for _, p := range r.places {
			i := slices.IndexFunc(all, func(found pcsc.Reader) bool { return found.Name == p.name })
			if i < 0 {
				return nil, fmt.Errorf("the reader %s is gone: plug it in, and start the station again", p.name)
			}
			if all[i].Events != p.arrival {
				*p = place{name: p.name, arrival: all[i].Events, attempts: attemptsPerArrival}
			}
			if all[i].HasCard && p.attempts > 0 && !time.Now().Before(p.due) {
				return p, nil
			}
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(pollEvery):
		}
	}
}

// release lets go of the last tag. Unless that fell silent, it is left alone until
// it has been taken away.
func (r *reader) release() error {
	card := r.card
	if card == nil {
		return nil
	}
	r.card, r.at.due = nil, time.Now().Add(retryAfter)
	if !card.silent {
		r.at.attempts = 0
	}
	return card.Close()
}

func (r *reader) Close() error { return errors.Join(r.release(), r.daemon.Close()) }

// watchedCard counts a card's answers, and notes if it gives none.
type watchedCard struct {
	*pcsc.Card
	answers int
	silent  bool
}

func (c *watchedCard) Transmit(apdu []byte) ([]byte, error) {
	answer, err := c.Card.Transmit(apdu)
	c.note(answer, err)
	return answer, err
}

func (c *watchedCard) note(answer []byte, err error) {
	c.silent = err != nil || ntag424.IsSilence(answer)
	if !c.silent {
		c.answers++
	}
}
