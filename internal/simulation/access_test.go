package simulation

import (
	"fmt"
	"net/http"
	"slices"

	"aead.dev/minisign"
	"filippo.io/age"

	"provisioner/internal/advice"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/vault"
)

// party is a caller: what it has on its own disk, and what the admins have granted it.
type party struct {
	name  string
	role  vault.Role
	token string
	// identities has the present one first.
	identities []*age.X25519Identity
	pin        minisign.PublicKey

	revoked  bool
	profiles []string
	// barred has the profiles that were taken away, and that nobody has tried to give back.
	barred []string
}

// credential is a token that was revoked or replaced. Someone keeps trying it.
type credential struct {
	party *party
	token string
}

func (w *world) newParty(name string, role vault.Role) *party {
	p := &party{name: name, role: role, token: "none", identities: []*age.X25519Identity{w.newIdentity()}}
	if len(w.parties) == 0 {
		p.pin = w.replicas[0].server.vault.Signer()
	} else {
		p.pin = w.parties[len(w.parties)-1].pin
	}
	w.parties = append(w.parties, p)
	return p
}

func (w *world) partyNamed(name string) *party {
	return w.parties[slices.IndexFunc(w.parties, func(p *party) bool { return p.name == name })]
}

func (p *party) recipient() string { return p.identities[0].Recipient().String() }

func (p *party) receiver() client.Receiver {
	r := client.Receiver{Signer: p.pin}
	for _, id := range p.identities {
		r.Identities = append(r.Identities, id)
	}
	return r
}

func (p *party) path() string { return "/v1/access/" + p.name }

// someParty returns any but the three lasting admins.
func (w *world) someParty() *party { return pick(w.dice, w.parties[3:]) }

func (a *admin) isRemoved(token string) bool {
	return slices.ContainsFunc(a.removed, func(c credential) bool { return c.token == token })
}

// changeToken notes that a party's token is now another, or with "" that it has none.
func (w *world) changeToken(p *party, token string) {
	if !w.admin.isRemoved(p.token) && p.token != "none" {
		w.admin.removed = append(w.admin.removed, credential{p, p.token})
	}
	if p.revoked = token == ""; !p.revoked {
		p.token = token
	}
	if slices.Index(w.parties, p) >= 3 {
		w.admin.remember(advice.RepeatAccess, p.name+"'s token", func() error { return w.repeatToken(p) })
	}
}

// repeatToken first revokes, since a new token may have to wait for approval.
func (w *world) repeatToken(p *party) error {
	wasRevoked := p.revoked
	err := w.carryOut(w.revokingToken(p))
	switch {
	case err != nil && !isNotFound(err):
		return err
	case wasRevoked:
		return nil
	case err != nil:
		return w.carryOut(w.adding(p))
	}
	return w.carryOut(w.rotating(p))
}

func (w *world) adding(p *party) command {
	g := vault.Grant{Name: p.name, Role: p.role}
	if p.role != vault.Admin {
		g.Recipient = p.recipient()
	}
	if p == w.verifier {
		g.Slots = &[]string{"key"}
	}
	return command{what: "access add " + p.name, request: client.Send(http.MethodPost, "/v1/access", g), guarded: true,
		done: func(token string) { w.changeToken(p, token) }}
}

func (w *world) rotating(p *party) command {
	return command{what: "access rotate " + p.name, request: client.Action(http.MethodPost, p.path()+"/token"), guarded: p.role != vault.Admin,
		done: func(token string) { w.changeToken(p, token) }}
}

func (w *world) revokingToken(p *party) command {
	return command{what: "access revoke " + p.name, request: client.Action(http.MethodDelete, p.path()+"/token"),
		done: func(string) { w.changeToken(p, "") }}
}

func (w *world) rotateSomeToken() { w.ask(w.rotating(w.someParty())) }
func (w *world) revokeSomeToken() { w.ask(w.revokingToken(w.someParty())) }

// newToken gives a party a token that works, and adds the party if the vault lacks it.
func (w *world) newToken(p *party) error {
	if err := w.carryOut(w.rotating(p)); !isNotFound(err) {
		return err
	}
	return w.carryOut(w.adding(p))
}

func changing(p *party, what string, change schema.GrantChange) command {
	return command{what: "access set " + p.name + " " + what, request: client.Send(http.MethodPatch, p.path(), change)}
}

// setProfiles edits the list of profiles that the vault has for a party.
func (w *world) setProfiles(p *party, grant, bar []string) error {
	page, err := query[schema.Page[vault.Caller]](w, "access list", "/v1/access")
	i := slices.IndexFunc(page.Items, func(c vault.Caller) bool { return c.Name == p.name })
	if err != nil || i < 0 {
		return err
	}
	list := append([]string{}, grant...)
	if has := page.Items[i].Profiles; has != nil {
		list = append(list, those(*has, func(name string) bool { return !slices.Contains(bar, name) && !slices.Contains(grant, name) })...)
	}
	change := schema.GrantChange{Profiles: &list}
	if p == w.verifier && len(grant) > 0 {
		change.Slots = &[]string{verifierSlot}
	}
	c := changing(p, fmt.Sprintf("--profile %v", list), change)
	c.tried = func() { p.barred = those(p.barred, func(name string) bool { return !slices.Contains(grant, name) }) }
	c.done = func(string) {
		p.profiles, p.barred = list, slices.Compact(slices.Sorted(slices.Values(slices.Concat(p.barred, bar))))
		w.admin.remember(advice.RepeatAccess, p.name+"'s profiles", func() error { return w.setProfiles(p, nil, p.barred) })
	}
	return w.carryOut(c)
}

func (w *world) takeProfileAway() {
	if p := pick(w.dice, those(w.parties, func(p *party) bool { return len(p.profiles) > 0 })); p != nil {
		w.admin.note(subject{}, w.setProfiles(p, nil, []string{pick(w.dice, p.profiles)}))
	}
}

func (w *world) setSomeQuota() {
	quota := 1 + w.dice.IntN(20)
	w.ask(changing(pick(w.dice, w.lines).party, fmt.Sprint("--quota ", quota), schema.GrantChange{Quota: &quota}))
}

func (w *world) settingRecipient(p *party) command {
	return changing(p, "--recipient", schema.GrantChange{Recipient: new(p.recipient())})
}

// newStationIdentity gives a station a new identity. It may keep the old ones beside it.
func (w *world) newStationIdentity() {
	l, id, keep := pick(w.dice, w.lines), w.newIdentity(), w.dice.percent(50)
	c := changing(l.party, fmt.Sprintf("--recipient, a new one (it keeps the old: %t)", keep), schema.GrantChange{Recipient: new(id.Recipient().String())})
	c.done = func(string) {
		if !keep {
			l.identities = nil
			w.identityIsGone(l)
		}
		l.identities = slices.Insert(l.identities, 0, id)
		w.admin.remember(advice.RepeatAccess, l.name+"'s recipient", func() error {
			if err := w.carryOut(w.settingRecipient(l.party)); !isNotFound(err) {
				return err
			}
			return nil // it is added again with its present recipient
		})
	}
	w.ask(c)
}

// tryOldTokens asks for something with each token and profile that was taken away.
// [world.overhear] judges the answers.
func (w *world) tryOldTokens() {
	for _, old := range w.admin.removed[max(len(w.admin.removed)-4, 0):] {
		w.intrude(old, "")
	}
	for _, p := range w.parties {
		for _, profile := range p.barred {
			w.intrude(credential{p, p.token}, profile)
		}
	}
}

func (w *world) intrude(as credential, profile string) {
	c := w.dial(as.party, as.token)
	defer c.hangUp()
	var err error
	switch as.party.role {
	case vault.Station:
		_, err = c.Read(w.ctx, client.Draw(vault.Request{ID: w.name("intrusion"), Count: 1, Profile: profile}))
		if err == nil {
			w.intruderDrew()
		}
	case vault.Backend:
		_, err = c.Read(w.ctx, client.Send(http.MethodPost, "/v1/exports", vault.ExportRequest{Profile: profile}))
	default:
		_, err = c.Read(w.ctx, client.Action(http.MethodPost, "/v1/backup"))
	}
	w.tell(fmt.Sprintf("someone tries what was taken from %s: granted %t", as.party.name, err == nil))
	w.tally["intrusions"]++
}
