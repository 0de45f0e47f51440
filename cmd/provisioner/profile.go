package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"provisioner/batch"
	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/chipspec"
	"provisioner/internal/derive"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/tagid"
	"provisioner/vault"
)

func profileCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "profile", Short: "Say which keys a tag gets, where it has several slots",
		Example: "  provisioner profile add door --data vault --slots access,admin:private,fleet:shared",
	}, profileAdd(), profileList(), profileShow())
}

var oneProfile = takes("one profile", 1, 1)

// describeChips returns a paragraph of help for each known chip.
func describeChips() (text string) {
	for _, chip := range chipspec.All {
		var slots []string
		for _, slot := range chip.Slots {
			slots = append(slots, slot.String())
		}
		list := slots[len(slots)-1]
		if len(slots) > 1 {
			list = strings.Join(slots[:len(slots)-1], ", ") + " and " + list
		}
		text += fmt.Sprintf("The chip %s has the slots %s.", chip.Name, list)
		if chip.URL != nil {
			text += " Its URL has\n" + chip.URL.Placeholders + "."
		}
		text += "\n\n"
	}
	return text
}

func profileAdd() *cobra.Command {
	var (
		policy       policyFlags
		slots, rules []string
		request      schema.ProfileRequest
	)
	cmd := &cobra.Command{
		Use:   "add NAME --slots LIST | --chip " + strings.Join(chipspec.Names(), "|") + " --url URL",
		Short: "Add a profile",
		Long: `A profile names a tag's slots, and never changes. A slot holds a key of the tag's
own, unless it is marked:

  :shared   one key for all the profile's tags, drawn and vetted now
  :private  left out of exports, unless the backend was granted --private-slots
  :32bit    a password of 8 hex digits, such as a UHF tag's access or kill password

--derive SLOT=RULE has a slot's keys follow from a master and the tag's UID, and
a station must then name its tags. A rule is an10922:MASTER:TEMPLATE or
cmac:MASTER:TEMPLATE, where the template is hex digits around {uid}. For the chip
ntag424, --derive sdm-backend:MASTER derives all five keys as that verifier does.

` + describeChips() + `The policy is for the shared keys. Without it, that of a running server is used.`,
		Example: `  provisioner profile add door --data vault --slots access,admin:private,fleet:shared
  provisioner profile add label --data vault --chip ntag424 --url 'https://example.com/t?p={picc}&c={mac}'`,
		Args: oneProfile,
	}
	cmd.Flags().StringSliceVar(&slots, "slots", nil, "the slots' `names` with commas between them, each with any of the marks :shared, :private and :32bit")
	cmd.Flags().StringVar(&request.Chip, "chip", "", "a `chip` whose slots are known: "+strings.Join(chipspec.Names(), ", "))
	cmd.Flags().StringVar(&request.URL, "url", "", "the `URL` that the chip shows when it is tapped")
	cmd.Flags().StringVar(&request.IDs, "ids", "", "the `form` of the tags' ids, so that a mangled one is refused: "+tagid.Syntax)
	cmd.Flags().StringArrayVar(&rules, "derive", nil, "a slot and its `rule`, such as app=an10922:site:{uid}3042F5; may be repeated")
	onlyExplicit(cmd, "derive")
	cmd.MarkFlagsOneRequired("slots", "chip")
	cmd.MarkFlagsMutuallyExclusive("slots", "chip")
	policy.addFlags(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) (err error) {
		request.Name = args[0]
		request.Slots, err = parseSlots(slots)
		if err := cmp.Or(err, addRules(&request.Profile, rules)); err != nil {
			return err
		} else if chip, known := chipspec.Named(request.Chip); request.Chip != "" && request.URL == "" && (!known || chip.URL != nil) {
			return fmt.Errorf("a chip's profile needs --url, such as '%s'", cmp.Or(chip.URL, chipspec.NTAG424.URL).Example)
		}
		if policy.given() {
			p, err := policy.policy()
			if err != nil {
				return err
			}
			request.Rules = schema.RulesOf(p)
		}
		added, err := client.Call[vault.ProfileStatus](ctx, c, client.Send(http.MethodPost, "/v1/profiles", request))
		if err != nil {
			return err
		}
		say("Profile %s has the slots %s. Grant it with `provisioner access set NAME --profile`.", added.Name, statstext.Slots(added.Slots))
		if added.Policy != "" {
			say("Unless the vault keeps an archive, run `provisioner backup` now: an earlier backup doesn't have the shared key.")
		}
		return nil
	})
}

// parseSlots reads slots that are written as [batch.Slot.String] writes them.
func parseSlots(list []string) (slots []batch.Slot, err error) {
	for i, text := range list {
		words := strings.Split(strings.TrimSpace(text), ":")
		slot := batch.Slot{Name: words[0]}
		for _, mark := range words[1:] {
			switch mark {
			case "shared":
				slot.Shared = true
			case "private":
				slot.Private = true
			case "32bit":
				slot.Bits = 32
			default:
				return nil, fmt.Errorf("slot %d has an unknown mark: write NAME, NAME:shared, NAME:private, NAME:32bit, or several marks as in NAME:shared:private", i+1)
			}
		}
		slots = append(slots, slot)
	}
	return slots, nil
}

// addRules gives a profile's slots the rules of --derive.
func addRules(p *batch.Profile, rules []string) error {
	if chip, known := chipspec.Named(p.Chip); known && len(rules) > 0 {
		p.Slots = slices.Clone(chip.Slots)
	}
	set := func(slot int, rule string) error {
		if slot < 0 || p.Slots[slot].Derive != "" || rule == "" {
			return errors.New("each --derive is SLOT=RULE, for another of the profile's slots; or sdm-backend:MASTER, with --chip ntag424")
		}
		p.Slots[slot].Derive = rule
		return nil
	}
	for _, text := range rules {
		var err error
		if strings.HasPrefix(text, string(derive.SDMBackend)+":") && p.Chip == batch.ChipNTAG424 {
			for i := range p.Slots {
				err = cmp.Or(err, set(i, fmt.Sprint(text, ":", i)))
			}
		} else {
			name, rule, _ := strings.Cut(text, "=")
			err = set(slices.IndexFunc(p.Slots, func(s batch.Slot) bool { return s.Name == name }), rule)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func profileList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List the profiles, and count their tags", Example: "  provisioner profile list --data vault"}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		return printList(format.value, client.Pages[vault.ProfileStatus](ctx, c, "/v1/profiles", url.Values{}), statstext.Profiles)
	})
}

func profileShow() *cobra.Command {
	cmd := &cobra.Command{
		Use: "show NAME", Short: "Show a profile, and who knows its shared key", Args: oneProfile,
		Example: "  provisioner profile show door --data vault",
	}
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		p, err := fetchProfile(ctx, c, args[0])
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(p)
		}
		_, err = fmt.Print(statstext.Profile(p))
		return err
	})
}

func fetchProfile(ctx context.Context, c *client.Client, name string) (vault.ProfileStatus, error) {
	if err := safetext.CheckName("a profile's name", name); err != nil {
		return vault.ProfileStatus{}, err
	}
	return client.Call[vault.ProfileStatus](ctx, c, client.Get("/v1/profiles/"+url.PathEscape(name), nil))
}

// warn prints the warnings of an answer.
func warn(warnings []string) {
	for _, w := range warnings {
		say("warning: %s.", w)
	}
}

// warnOfStopped names the profiles whose shared key has turned out bad.
func warnOfStopped(profiles []string) {
	for _, name := range profiles {
		say("warning: one of these keys is a shared key or the master of profile %s, which therefore issues no more tags. "+
			"Add a new profile, and revoke and reprogram the tags that rely on the key.", name)
	}
}
