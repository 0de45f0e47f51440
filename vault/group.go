package vault

import (
	"cmp"
	"context"
	"errors"

	"provisioner/internal/storage/records"
)

// Most of a small change's time goes into flushing its commit. So the changes that
// arrive during one commit share the next. The first to get Vault.writing leads: it
// runs its own change, then each that is waiting, and commits them as one. It never
// waits for more to come.
//
// Each change has its own txn, which sees the writes of those before it.
// A refused change's txn is dropped. No one is answered before the commit is durable,
// not even with a refusal, which may rest on an earlier member's writes.

// A group admits changes in waves, and reads ahead for each wave. It admits no more once
// it is full, or its first members would wait too long for their answers.
const (
	maxWave       = 16
	maxGroup      = 48
	maxGroupBytes = 2 << 20 // read and written
)

// member is a change that can share a commit.
type member struct {
	change  func(*txn) error
	likely  []records.Place
	refusal error
	answer  chan error
}

var (
	errNotAdmitted = errors.New("the group has ended")
	errAllRefused  = errors.New("every change of the group was refused")
	errAborted     = refuse(ErrUnavailable, "an internal error cut the commit short: repeat the request")
)

// share is [Vault.write] for a change that may share its commit. The change must
// leave the archive and the epoch alone, and must not return errNoCommit.
func (v *Vault) share(ctx context.Context, change func(*txn) error, likely ...records.Place) error {
	m := &member{change: change, likely: likely, answer: make(chan error, 1)}
	for {
		select {
		case v.joining <- m:
		case v.writing <- struct{}{}:
			func() {
				defer func() { <-v.writing }()
				v.lead(ctx, m)
			}()
		case <-ctx.Done():
			return ctx.Err()
		}
		if err := <-m.answer; !errors.Is(err, errNotAdmitted) {
			return err
		}
	}
}

// group is the changes that share a commit.
type group struct {
	members []*member
	// detach makes the commit go on if its leader's context ends. It returns false if
	// that has happened already.
	detach func() bool
}

// lead commits first, and whichever changes are waiting, and answers them all. The
// caller holds Vault.writing.
func (v *Vault) lead(ctx context.Context, first *member) {
	// The leader can call the commit off only while it is alone.
	committing, cancel := context.WithCancelCause(context.WithoutCancel(ctx))
	defer cancel(nil)
	g := group{members: []*member{first}, detach: context.AfterFunc(ctx, func() { cancel(ctx.Err()) })}
	defer g.detach()
	if ctx.Err() != nil {
		first.answer <- ctx.Err()
		return
	}

	err := errAborted // which stays, if a change panics
	defer func() {
		for _, m := range g.members {
			m.answer <- cmp.Or(err, m.refusal)
		}
	}()
	err = v.commitWhenDue(committing, g.run)
	if errors.Is(err, errAllRefused) {
		err = nil
	} else if errors.Is(err, context.Canceled) {
		err = cmp.Or(ctx.Err(), err)
	}
}

// run is the change that the whole group makes.
func (g *group) run(t *txn) error {
	o, result := t.Share(), errAllRefused
	for i := 0; ; i++ {
		if i == 0 || i == len(g.members) && i < maxGroup && o.Bytes() < maxGroupBytes {
			g.admit(t.vault.joining, i+maxWave)
			var likely []records.Place
			for _, m := range g.members[i:] {
				likely = append(likely, m.likely...)
			}
			if err := o.ReadAhead(likely); err != nil {
				return err
			}
		}
		// The overlay doesn't show new fingerprints, so no change may follow those.
		if i == len(g.members) || len(t.Prints) > 0 {
			g.dismiss(i)
			return result
		}
		m := g.members[i]
		m.refusal = t.vault.within(func(own *txn) error {
			own.head, own.Tx = t.head.clone(), o.Begin()
			if err := m.change(own); err != nil {
				return err
			}
			own.book.Save()
			o.Add(own.Tx)
			t.head, result = own.head, nil
			return nil
		})(t.Reader)
	}
}

// admit takes the changes that are waiting, until the group has size members.
func (g *group) admit(waiting <-chan *member, size int) {
	for len(g.members) < size {
		select {
		case m := <-waiting:
			g.members = append(g.members, m)
			if len(g.members) == 2 && !g.detach() {
				g.dismiss(1)
				return
			}
		default:
			return
		}
	}
}

// dismiss sends all but the first n members back to the queue.
func (g *group) dismiss(n int) {
	for _, m := range g.members[n:] {
		m.answer <- errNotAdmitted
	}
	g.members = g.members[:n]
}
