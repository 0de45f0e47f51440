package keyfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"provisioner/internal/files/pskc"
	"provisioner/internal/files/spreadsheet"
	"provisioner/perm"
)

var xmlStart = regexp.MustCompile(`^\s*<(\?xml|!--|!DOCTYPE|[\w:.-]+(\s+[\w:.-]+\s*=|>\s*<))`)

func isXML(in *content, _ *Options) bool { return xmlStart.Match(in.head()) }

func readPSKC(in *content, r *intake) error {
	p := r.part
	if p.opts.Width != perm.Bits128 {
		return errors.New("PSKC is read for 128-bit keys only: leave out --bits")
	}
	container, err := pskc.Read(in.reader, p.opts.Transport)
	switch {
	case errors.Is(err, pskc.ErrNeedsKey):
		return fmt.Errorf("%w: give the command --transport-key-file", err)
	case errors.Is(err, pskc.ErrNeedsPassphrase):
		return fmt.Errorf("%w: give the command --transport-passphrase-file", err)
	case err != nil:
		return err
	}
	if container.Signed {
		p.report.note(notVerified, 0, "the file's XML signature is not verified")
	}
	if !container.Encrypted && (p.opts.Transport.Key != nil || p.opts.Transport.Passphrase != "") {
		p.report.note(remark, 0, "the file is not encrypted, so the transport key or passphrase vouches for nothing in it")
	}

	slots, names := slotsOf(container.Secrets)
	into := chooseSlots(p, names)
	identify := deviceIdentifier(p, container.Secrets, names)
	for i, secret := range container.Secrets {
		e := entry{
			column: into[slots[i]], line: secret.Line, label: cmp.Or(secret.Serial, secret.ID),
			public: []string{secret.ID, secret.FriendlyName, secret.Users[0], secret.Users[1]},
		}
		switch n := len(secret.Value); {
		case e.column == nil:
		case secret.Err != nil:
			p.report.problemIn(e.column, e.line, secret.Err.Error())
		case n != 16:
			kind := cmp.Or(kindsByLength[n], otherKind(fmt.Sprintf("%d-byte secrets", n)))
			p.collector.misfits.add(e, kind, fmt.Sprintf("the secret of %q has %d bytes, and a key has 16: ask the supplier what it is", safeLabel(e.label), n))
		default:
			key := len(p.collector.set.Keys)
			if err := p.collector.addKey(e, perm.NewKey([16]byte(secret.Value))); err != nil {
				return err
			} else if len(p.collector.set.Keys) > key {
				identify(secret, e.column.name, key)
			}
		}
	}
	return nil
}

// deviceIdentifier returns a function that records a secret's serial number as its tag's id.
// A device's keys are told apart by their columns' names or, if those are only numbers, by
// their own ids. But where nearly all devices have one key, a second is a repeat.
func deviceIdentifier(p *part, secrets []pskc.Secret, names []string) func(s pskc.Secret, column string, key int) {
	perDevice, most := map[string]int{}, 0
	for _, s := range secrets {
		if s.Serial != "" {
			perDevice[s.Serial]++
			most = max(most, perDevice[s.Serial])
		}
	}
	oneEach := 2*len(secrets) < 3*len(perDevice)
	return func(s pskc.Secret, column string, key int) {
		switch {
		case most == 0 || most > maxSlots || p.opts.Purpose == ToBlock:
			return
		case names[0] == "1" && oneEach:
			column = ""
		case names[0] == "1":
			column = s.ID
		}
		p.collector.identifyKey(rowIdentity{}, func(int) string { return s.Serial }, column, key)
	}
}

// slotsOf makes columns of the keys that share a device's serial number. It returns
// each secret's column, and the columns' names.
//
// The names are the keys' own if those recur from device to device, as k0 and k1
// do. Otherwise they are numbers, in the order of the file.
func slotsOf(secrets []pskc.Secret) (slots []int, names []string) {
	slots = make([]int, len(secrets))
	perDevice, most := map[string]int{}, 1
	for i, secret := range secrets {
		if secret.Serial != "" {
			slots[i] = perDevice[secret.Serial]
			perDevice[secret.Serial]++
			most = max(most, slots[i]+1)
		}
	}
	// With more keys than a tag has, the serial number is that of an HSM or a lot.
	if most == 1 || most > maxSlots {
		clear(slots)
		return slots, []string{""}
	}
	for _, nameOf := range []func(pskc.Secret) string{
		func(s pskc.Secret) string { return s.FriendlyName },
		func(s pskc.Secret) string {
			return strings.TrimLeftFunc(strings.TrimPrefix(s.ID, s.Serial), isPunctuation)
		},
		func(s pskc.Secret) string { return s.Profile },
	} {
		if named, names := slotsByName(secrets, nameOf, most); names != nil {
			return named, names
		}
	}
	for n := range most {
		names = append(names, strconv.Itoa(n+1))
	}
	return slots, names
}

// slotsByName returns nil unless the secrets have exactly want different names.
func slotsByName(secrets []pskc.Secret, nameOf func(pskc.Secret) string, want int) (slots []int, names []string) {
	for _, secret := range secrets {
		name := nameOf(secret)
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
		if name == "" || len(names) > want {
			return nil, nil
		}
		slots = append(slots, slices.Index(names, name))
	}
	if len(names) < want {
		return nil, nil
	}
	return slots, names
}

// chooseSlots returns the column for each name, or nil for one that isn't read.
func chooseSlots(p *part, names []string) []*keyColumn {
	into, chosen := make([]*keyColumn, len(names)), make([]bool, len(names))
	if p.opts.mustChoose(len(names)) {
		p.report.problem(0, "%s", ambiguous(names))
		return into
	}
	// With one key for each device there is nothing to choose, and --column may be
	// meant for another file of the run.
	all := len(p.opts.Columns) == 0 || len(names) == 1
	for _, wanted := range p.opts.Columns {
		i := slices.IndexFunc(names, func(name string) bool { return spreadsheet.Name(name) == spreadsheet.Name(wanted) })
		if number, err := strconv.Atoi(wanted); i < 0 && err == nil && number <= len(names) {
			i = number - 1
		}
		if i >= 0 {
			chosen[i] = true
		} else if !all {
			p.report.problem(0, "%s", noSuchColumn(wanted, names))
			return into
		}
	}
	for i, name := range names {
		if all || chosen[i] {
			into[i] = p.collector.column(name)
		} else {
			p.chooser.leaveUnread(0, name, column{look: keyLength})
		}
	}
	p.file.several = len(p.file.columns) > 1
	return into
}
