package simulation

import (
	"fmt"
	"net/http"
	"slices"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// approvals is the rule, and the requests under it.
type approvals struct {
	// ruled means that a rule was acknowledged, and that nobody has tried to lift it.
	ruled    bool
	requests []*request
}

type request struct {
	command
	id, token string
	// asker is the token that asked, or empty for --data.
	asker string
	// allowed means that an import may have its approval, and so may be run again.
	allowed bool
}

func (a *admin) asker(w *world) string {
	if a.local || w.server() == nil {
		return ""
	}
	return a.user.token
}

func (a *admin) noteRequest(waiting *schema.Waiting, c command, asker string) *request {
	if i := slices.IndexFunc(a.requests, func(r *request) bool { return r.id == waiting.Request }); i >= 0 {
		return a.requests[i]
	}
	r := &request{command: c, id: waiting.Request, token: waiting.Token, asker: asker}
	a.requests = append(a.requests, r)
	return r
}

func (a *admin) forget(r *request) {
	a.requests = slices.DeleteFunc(a.requests, func(other *request) bool { return other == r })
}

// checkApproved fails if a command that was just carried out should have waited.
func (w *world) checkApproved(c command) {
	a := &w.admin
	allows := func(r *request) bool { return r.delivery == c.delivery && r.allowed && !a.isRemoved(r.asker) }
	switch {
	case !c.guarded || !a.ruled || !a.lastAnswerable:
	case c.delivery == nil:
		w.fail("a change needs no approval, despite the rule", c.what)
	case !c.delivery.stored && !slices.ContainsFunc(a.requests, allows):
		w.fail("an import runs without a standing approval", c.what)
	}
}

func (w *world) requiring(admins int) command {
	c := command{
		what:    fmt.Sprintf("approvals require %d", admins),
		request: client.Send(http.MethodPut, "/v1/approvals/rule", schema.ApprovalRule{Required: admins}),
		tried:   func() { w.admin.ruled = w.admin.ruled && admins > 1 },
	}
	c.done = func(string) {
		w.admin.ruled = admins > 1
		w.admin.remember(advice.RepeatRule, "", func() error { return w.carryOut(c) })
	}
	return c
}

func (w *world) changeRule() { w.ask(w.requiring(pick(w.dice, []int{1, 2, 2}))) }

func (w *world) answerRequest() {
	r, deny := pick(w.dice, w.admin.requests), w.dice.percent(35)
	switch {
	case r == nil:
	case deny:
		w.deny(r)
	case r.allowed:
		w.ask(r.command)
	default:
		if w.approve(r) != nil && r.delivery == nil {
			w.admin.forget(r)
		}
	}
}

// approve has the lasting admins approve a request, until it has enough.
func (w *world) approve(r *request) error {
	if r.tried != nil && r.delivery == nil {
		r.tried()
	}
	r.allowed = r.delivery != nil
	for _, p := range those(w.admin.people[:3], func(p *party) bool { return p.token != r.asker }) {
		c := w.dial(p, p.token)
		answer, err := client.Call[vault.Approval](w.ctx, c.Client, client.Action(http.MethodPost, "/v1/approvals/"+r.id+"/approve"))
		c.hangUp()
		if w.tried(p.name+" approves: "+r.what, err) != nil {
			return err
		} else if answer.Missing > 0 {
			continue
		}
		if r.delivery == nil {
			w.admin.forget(r)
			if r.done != nil {
				r.done(r.token)
			}
		}
		return nil
	}
	return fmt.Errorf("three admins are not enough to approve: %s", r.what)
}

func (w *world) deny(r *request) {
	err := w.asAdmin("deny: "+r.what, func(c *client.Client) error {
		_, err := c.Read(w.ctx, client.Action(http.MethodPost, "/v1/approvals/"+r.id+"/deny"))
		return err
	})
	// Whether the vault takes the denial or not, the import must not run any more.
	if err == nil || codeOf(err) == schema.CodeConflict {
		w.admin.forget(r)
	}
	if r.delivery != nil {
		_, _ = w.give(r.command) // give judges the answer
	}
}
