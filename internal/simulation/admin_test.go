package simulation

import (
	"encoding/json"
	"errors"
	"slices"
	"time"

	"filippo.io/age"

	"provisioner/batch"
	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/perm"
)

// admin is the people who run the vault, and what they remember. That is all that the
// vault has acknowledged, with its time.
type admin struct {
	// people has three who keep their tokens, and a last one who comes and goes.
	people []*party
	// The present command is given by user, or with local on the machine at.
	user  *party
	local bool
	at    *replica
	// identities has all that the vault ever had, and presented those at hand.
	identities, presented []age.Identity

	memos       []*memo
	removed     []credential
	signers     []string // as the vault last listed them, but for the stolen
	stolen      []string
	profiles    []batch.Profile
	deliveries  []*delivery
	recorded    []*recorded
	blocked     map[perm.Key]time.Time
	revocations []*revocation
	approvals

	// lastAnswerable says whether the vault claimed to be sound after the last change.
	lastAnswerable bool
	mending
}

// memo is an acknowledged change, which a step of a reconciliation may have to repeat.
type memo struct {
	step   advice.Step
	about  string
	at     time.Time
	repeat func() error
}

// remember replaces any earlier memo about the same thing.
func (a *admin) remember(step advice.Step, about string, repeat func() error) {
	a.memos = slices.DeleteFunc(a.memos, func(m *memo) bool { return m.step == step && m.about == about })
	a.memos = append(a.memos, &memo{step, about, time.Now(), repeat})
}

// sitDown chooses who gives a step's commands, and where.
func (a *admin) sitDown(w *world) {
	a.user, a.local, a.at = pick(w.dice, a.people), w.dice.percent(30), pick(w.dice, w.replicas)
	if a.user.revoked {
		a.user = a.people[0]
	}
}

// asAdmin reaches the vault as a command does: over the network, or with --data through
// a bbolt server's socket, or else by opening it.
func (w *world) asAdmin(what string, use func(*client.Client) error) error {
	a := &w.admin
	if r := w.server(); !a.local && r != nil {
		c := w.dial(a.user, a.user.token)
		defer c.hangUp()
		return w.tried(a.user.name+" at "+r.name+": "+what, use(c.Client))
	}
	return w.withData(what, func(p *process) error {
		c := w.connect(p, "")
		defer c.hangUp()
		return use(c.Client)
	})
}

func (w *world) withData(what string, use func(*process) error) (err error) {
	at := w.admin.at
	if at == nil {
		at = w.replicas[0]
	}
	what = "--data on " + at.name + ": " + what
	p := at.server
	switch {
	case w.database != nil:
		// Connecting takes long, so the commands of one second share a process.
		if at.command == nil {
			at.command, err = w.open(at)
		}
		p = at.command
	case p == nil:
		if p, err = w.open(at); err == nil {
			defer w.end(p)
		}
	}
	if err != nil {
		return w.tried(what, err)
	}
	defer w.watch(p)
	return w.tried(what, use(p))
}

func (w *world) endCommands() {
	for _, r := range those(w.replicas, func(r *replica) bool { return r.command != nil }) {
		w.end(r.command)
		r.command = nil
	}
}

// query asks the vault something. It uses a running server, which is quickest.
func query[T any](w *world, what, path string) (answer T, err error) {
	ask := func(c *client.Client) error {
		answer, err = client.Call[T](w.ctx, c, client.Get(path, nil))
		return err
	}
	r := w.server()
	if r == nil {
		err = w.asAdmin(what, ask)
		return answer, err
	}
	c := w.connect(r.server, "")
	defer c.hangUp()
	if ask(c.Client) != nil {
		return answer, w.tried(what, err)
	}
	return answer, nil
}

// command is a change that an admin asks for.
type command struct {
	what    string
	request client.Request
	// streams is set for a long task, whose answer is a list of events.
	streams bool
	// guarded is set if it must wait under a rule of approvals.
	guarded bool
	// delivery is set for an import for issue, which is run again once it is approved.
	delivery *delivery
	// tried is called whenever it may take effect, and done when that is acknowledged.
	tried func()
	done  func(token string)
}

// give sends a command once. If it has to wait, it returns the request too.
func (w *world) give(c command) (*request, error) {
	if c.tried != nil {
		c.tried()
	}
	var answer schema.Token
	asker := w.admin.asker(w)
	err := w.asAdmin(c.what, func(api *client.Client) error {
		if c.streams {
			return api.Follow(w.ctx, c.request, w.noteRecorded)
		}
		text, err := api.Read(w.ctx, c.request)
		if err != nil {
			return err
		}
		return json.Unmarshal(text, &answer)
	})
	if waiting, waits := errors.AsType[*schema.Waiting](err); waits {
		return w.admin.noteRequest(waiting, c, asker), err
	} else if err != nil {
		return nil, err
	}
	w.checkApproved(c)
	if c.done != nil {
		c.done(answer.Token)
	}
	return nil, nil
}

// carryOut gives a command, and has it approved if need be.
func (w *world) carryOut(c command) error {
	r, err := w.give(c)
	if r == nil {
		return err
	}
	if err := w.approve(r); err != nil || c.delivery == nil {
		return err
	}
	_, err = w.give(c)
	return err
}

// ask is a command in the course of the day. It may fail, or be left waiting.
func (w *world) ask(c command) {
	if w.dice.percent(50) {
		w.admin.note(subject{}, w.carryOut(c))
	} else if r, err := w.give(c); r == nil {
		w.admin.note(subject{}, err)
	}
}
