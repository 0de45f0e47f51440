package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/output/statstext"
	"provisioner/internal/safetext"
	"provisioner/internal/sealing/identity"
	"provisioner/vault"
)

func accessCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "access", Short: "Grant, list, change and revoke access",
		Example: "  provisioner access add alice --data vault --role auditor > alice.token",
	}, accessAdd(), accessList(), accessShow(), accessSet(), accessRotate(), accessRevoke())
}

var oneName = takes("one caller", 1, 1)

// callerPath returns the API's path for a caller, and an error if the name is not
// valid.
func callerPath(name string) (string, error) {
	return "/v1/access/" + url.PathEscape(name), safetext.CheckName("a caller's name", name)
}

// grantFlags are the parts of a grant that can change.
type grantFlags struct {
	cmd                      *cobra.Command
	recipient, certificate   string
	quota                    int
	profiles, slots, masters []string
	privateSlots             bool
}

func (g *grantFlags) addFlags(cmd *cobra.Command) {
	g.cmd = cmd
	cmd.Flags().StringVar(&g.recipient, "recipient", "", "the age `recipient` that a station's or a backend's keys are sealed to")
	cmd.Flags().IntVar(&g.quota, "quota", 0, "the most `keys` that a station may draw in all; a tag of a profile counts as one")
	cmd.Flags().StringVar(&g.certificate, "certificate", "", "a PEM `file` with the TLS client certificate that must come with the token")
	cmd.Flags().StringArrayVar(&g.profiles, "profile", nil, "the `name` of a profile that a station may draw, or a backend may export; may be repeated")
	cmd.Flags().BoolVar(&g.privateSlots, "private-slots", false, "let a backend export its profiles' private slots too; =false ends that")
	cmd.Flags().StringSliceVar(&g.slots, "slots", nil, "the only `slots` that a backend gets, such as k1,k2 for one that verifies taps")
	cmd.Flags().StringArrayVar(&g.masters, "master", nil, "the `name` of a master that a backend may export; may be repeated")
	onlyExplicit(cmd, "profile", "private-slots", "slots", "master")
}

// change returns a GrantChange with only the flags that were given.
func (g *grantFlags) change() (c schema.GrantChange, err error) {
	if g.cmd.Flags().Changed("quota") {
		c.Quota = &g.quota
	}
	if g.profiles != nil {
		c.Profiles = &g.profiles
	}
	if g.masters != nil {
		c.Masters = &g.masters
	}
	if g.cmd.Flags().Changed("slots") {
		c.Slots = &g.slots
	}
	if g.cmd.Flags().Changed("private-slots") {
		c.PrivateSlots = &g.privateSlots
	}
	if g.recipient != "" {
		// Check it here, so that a secret identity pasted by mistake is never sent to
		// the server.
		if _, err := identity.ParseRecipient(g.recipient); err != nil {
			return c, err
		}
		c.Recipient = &g.recipient
	}
	if g.certificate != "" {
		text, err := readSmall(g.certificate)
		if err != nil {
			return c, err
		}
		block, _ := pem.Decode(text)
		cert, err := x509.ParseCertificate(cmp.Or(block, new(pem.Block)).Bytes)
		if err != nil {
			return c, fmt.Errorf("%s doesn't start with a certificate: it should be a PEM file", g.certificate)
		}
		c.Certificate = new(schema.Pin(cert))
	}
	return c, nil
}

func accessAdd() *cobra.Command {
	var flags grantFlags
	var out tokenOutput
	cmd := &cobra.Command{
		Use:   "add NAME --role ROLE",
		Short: "Add a caller, and print its token or write its bundle",
		Long: `Add prints the new token alone. The vault keeps only its hash, so it is shown once.

With --bundle it writes one file instead, with all that the caller needs to connect.
That is sealed to the caller's recipient, if it has one. To connect with a bundle of
your own, give --as-bundle, or set PROVISIONER_BUNDLE.`,
		Example: `  provisioner access add line-1 --data vault --role station \
      --recipient "$(cat station.recipient)" --quota 500000 > line-1.token
  provisioner access add line-2 --data vault --role station --recipient age1... \
      --url https://keys.example:8420 --ca ca.pem --bundle line-2.bundle`,
		Args: oneName,
	}
	role := choiceFlag(cmd, "role", "what the caller is for", "station", "auditor", "admin", "backend")
	cmd.Flags().Lookup("role").DefValue = ""
	require(cmd, "role")
	flags.addFlags(cmd)
	return out.command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		given, err := flags.change()
		if err != nil {
			return err
		}
		g := vault.Grant{
			Name: args[0], Role: vault.Role(role.value), Recipient: flags.recipient, Quota: given.Quota,
			Profiles: given.Profiles, PrivateSlots: flags.privateSlots, Slots: given.Slots, Masters: given.Masters,
		}
		if given.Certificate != nil {
			g.Certificate = *given.Certificate
		}
		return out.issue(ctx, c, client.Send(http.MethodPost, "/v1/access", g), g.Recipient)
	})
}

func printToken(ctx context.Context, c *client.Client, r client.Request) error {
	answer, err := client.Call[schema.Token](ctx, c, r)
	if err != nil {
		return err
	}
	return printLine(answer.Token)
}

func accessSet() *cobra.Command {
	var flags grantFlags
	var noQuota, noCertificate, noProfile, noMaster, allSlots bool
	cmd := &cobra.Command{
		Use: "set NAME", Short: "Change a caller's quota, recipient, certificate, profiles or slots", Args: oneName,
		Long:    "Set changes only what is named. --profile replaces the caller's profiles, so name all that it is to have.",
		Example: "  provisioner access set line-1 --data vault --quota 750000",
	}
	flags.addFlags(cmd)
	cmd.Flags().BoolVar(&noQuota, "no-quota", false, "remove the quota")
	cmd.Flags().BoolVar(&noCertificate, "no-certificate", false, "need no client certificate any more")
	cmd.Flags().BoolVar(&noProfile, "no-profile", false, "take away all profiles")
	cmd.Flags().BoolVar(&allSlots, "all-slots", false, "take away the limit of --slots")
	cmd.Flags().BoolVar(&noMaster, "no-master", false, "take away all masters; a backend keeps what it has exported")
	cmd.MarkFlagsMutuallyExclusive("master", "no-master")
	onlyExplicit(cmd, "all-slots")
	cmd.MarkFlagsMutuallyExclusive("slots", "all-slots")
	cmd.MarkFlagsMutuallyExclusive("profile", "no-profile")
	cmd.MarkFlagsMutuallyExclusive("quota", "no-quota")
	cmd.MarkFlagsMutuallyExclusive("certificate", "no-certificate")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		path, badName := callerPath(args[0])
		change, err := flags.change()
		if err := cmp.Or(badName, err); err != nil {
			return err
		}
		change.NoQuota, change.AllSlots = noQuota, allSlots
		if noCertificate {
			change.Certificate = new("")
		}
		if noMaster {
			change.Masters = &[]string{}
		}
		if noProfile {
			change.Profiles = &[]string{}
		}
		if change == (schema.GrantChange{}) {
			return errors.New("name something to change: --quota, --recipient, --certificate, --profile, --slots or --master")
		}
		caller, err := client.Call[vault.Caller](ctx, c, client.Send(http.MethodPatch, path, change))
		if err == nil {
			_, err = fmt.Print(statstext.Callers([]vault.Caller{caller}, caller.Profiles != nil || caller.Slots != nil))
		}
		return err
	})
}

func accessRotate() *cobra.Command {
	var out tokenOutput
	return out.command(&cobra.Command{
		Use: "rotate NAME", Short: "Replace a caller's token, and print the new one or write its bundle", Args: oneName,
		Long: "Rotate stops the old token at once. The caller keeps its batches and its quota. It also lets a revoked caller back in.",
		Example: "  provisioner access rotate line-1 --data vault > line-1.token\n" +
			"  provisioner access rotate line-2 --data vault --url https://keys.example:8420 --bundle new.bundle",
	}, func(ctx context.Context, c *client.Client, args []string) error {
		path, err := callerPath(args[0])
		if err != nil {
			return err
		}
		var caller vault.CallerHistory
		if out.file != "" {
			if caller, err = c.CallerHistory(ctx, path); err != nil {
				return err
			}
		}
		return out.issue(ctx, c, client.Action(http.MethodPost, path+"/token"), caller.Recipient)
	})
}

func accessRevoke() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: "revoke NAME", Short: "Stop a caller's token at once", Args: oneName,
		Example: "  provisioner access revoke line-1 --data vault",
	}, func(ctx context.Context, c *client.Client, args []string) error {
		path, err := callerPath(args[0])
		if err != nil {
			return err
		}
		type revoked struct {
			vault.Caller
			Warnings []string `json:"warnings"`
		}
		caller, err := client.Call[revoked](ctx, c, client.Action(http.MethodDelete, path+"/token"))
		if err != nil {
			return err
		}
		say("Revoked the token of %s.", caller.Name)
		if caller.Drawn > 0 {
			say("This doesn't revoke the %s that it drew: `provisioner revoke --station` does.", safetext.Plural(caller.Drawn, "key"))
		}
		warn(caller.Warnings)
		return nil
	})
}
