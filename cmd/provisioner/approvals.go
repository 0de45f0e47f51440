package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/vault"
)

const asBob = " --server https://keys.example:8420 --token-file bob.token"

func approvalsCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "approvals", Short: "Have a second admin approve whatever could give someone keys",
		Example: "  provisioner approvals require 2 --data vault",
	}, approvalsRequire(), approvalsList(),
		approvalsDecide("approve", "Approve a request; the last approval carries it out"),
		approvalsDecide("deny", "End a request"), approvalsUnlock())
}

// announce tells the asker of a change that waits, and prints its token if it has
// one. Any command may end in it.
func announce(w *schema.Waiting) error {
	if w.Token != "" {
		if err := printLine(w.Token); err != nil {
			return fmt.Errorf("%w: the token is lost, so deny request %s", err, w.Request)
		}
		say("Keep this token, which is shown once. It works after approval.")
	}
	say("Asked to %s.\nwarning: %s", w.Description, w.Detail)
	return nil
}

func approvalsRequire() *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: "require N", Short: "Set how many admins must agree", Args: takes("the number of admins", 1, 1),
		Long: `With 2 or more, whatever could give someone keys waits until that many admins
have agreed, each with their own token. Taking access away stays immediate.
Raising the number is immediate, and lowering it needs approval. 1 turns it off.`,
		Example: "  provisioner approvals require 2 --data vault",
	}, func(ctx context.Context, c *client.Client, args []string) error {
		n, err := strconv.Atoi(args[0])
		if err != nil {
			return errors.New("give the number of admins who must agree, such as 2")
		}
		rule, err := client.Call[vault.Approvals](ctx, c, client.Send(http.MethodPut, "/v1/approvals/rule", schema.ApprovalRule{Required: n}))
		if err != nil {
			return err
		}
		say("%s", describeRule(rule))
		if rule.Required > 1 {
			say("Have each of them run `provisioner access rotate` on their own name now, so that whoever made their token no longer has it.")
		}
		return nil
	})
}

func describeRule(a vault.Approvals) string {
	if a.Required == 1 {
		return "Approvals are off."
	}
	text := fmt.Sprintf("%d of these admins must agree: %s.", a.Required, strings.Join(a.Admins, ", "))
	if len(a.Admins) < a.Required {
		text += "\nwarning: they are too few to approve anything: see `provisioner approvals unlock --help`"
	} else if len(a.Admins) == a.Required {
		text += "\nwarning: if one of them loses their token, nothing can be approved for three days: add another admin"
	}
	return text
}

func approvalsList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "Show the requests that wait, and exactly what each will do", Example: "  provisioner approvals list" + asBob}
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		all, err := client.Call[vault.Approvals](ctx, c, client.Get("/v1/approvals", nil))
		if err != nil || format.value != "text" {
			return printList(format.value, onePage(all.Waiting, err), requestTable)
		}
		say("%s\nWaiting: %s.", describeRule(all), safetext.Plural(len(all.Waiting), "request"))
		for _, r := range all.Waiting {
			if err := printLine(describeRequest(r) + "\n"); err != nil {
				return err
			}
		}
		for _, r := range all.Allowed {
			if err := printLine(fmt.Sprintf("Approved until %s, unless it is denied: %s: %s\n", r.Expires.Format(time.RFC3339), r.ID, r.Description)); err != nil {
				return err
			}
		}
		return nil
	})
}

func requestTable(requests []vault.Approval) table.Table {
	t := table.New("id", "kind", "asked_by", "expires", "agreed", "missing", "description", "obstacle")
	for _, r := range requests {
		t.Add(table.Text(r.ID), table.Text(r.Kind), table.Text(r.AskedBy), table.Text(r.Expires.Format(time.RFC3339)),
			table.Text(strings.Join(r.Agreed, ",")), table.Int(r.Missing), table.Text(r.Description), table.Text(r.Obstacle))
	}
	return t
}

// describeRequest writes a request in full, with a line for each part of it.
func describeRequest(r vault.Approval) string {
	lines := []string{fmt.Sprintf("%s  asked by %s at %s", r.ID, r.AskedBy, r.Asked.Format(time.RFC3339))}
	lines = append(lines, strings.Split(r.Description, "; ")...)
	switch {
	case r.Obstacle != "":
		lines = append(lines, "=> "+r.Obstacle)
	case r.Missing > 0:
		lines = append(lines, fmt.Sprintf("=> needs %s by %s", safetext.Plural(r.Missing, "more approval"), r.Expires.Format(time.RFC3339)))
	default:
		lines = append(lines, "=> "+r.State)
	}
	for i, line := range lines {
		lines[i] = safetext.Escape(line)
	}
	return strings.Join(lines, "\n    ")
}

var requestIDPattern = regexp.MustCompile(`^r[a-z2-7]{8}$`)

// approvalsDecide returns the command for a verb, which is also its route's name.
func approvalsDecide(verb, short string) *cobra.Command {
	return new(target).command(&cobra.Command{
		Use: verb + " ID", Short: short, Args: takes("one request", 1, 1),
		Example: "  provisioner approvals " + verb + " rk3x7d2mf" + asBob,
	}, func(ctx context.Context, c *client.Client, args []string) error {
		if !requestIDPattern.MatchString(args[0]) {
			return errors.New("that is not a request's id: `provisioner approvals list` shows them")
		}
		r, err := client.Call[vault.Approval](ctx, c, client.Action(http.MethodPost, "/v1/approvals/"+args[0]+"/"+verb))
		if err != nil {
			return err
		}
		return printLine(describeRequest(r))
	})
}

func approvalsUnlock() *cobra.Command {
	var at local
	cmd := &cobra.Command{
		Use: "unlock --data FOLDER", Short: "Turn approvals off after three days, when too few admins are left",
		Long: `Unlock needs the vault's identity and, with bbolt, the server stopped while it
runs. The first run makes a request, which any admin can deny. Run it again between
72 and 96 hours later, and it turns approvals off. Stations work on meanwhile.`,
		Example: "  provisioner approvals unlock --data vault --identity vault.key",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := at.checkFlags(); err != nil {
				return err
			}
			identities, err := at.identities()
			if err != nil {
				return err
			}
			from, err := vault.UnlockApprovals(cmd.Context(), at.Location, identities...)
			switch {
			case err != nil:
				return withRemedy(err)
			case from.IsZero():
				say("Approvals are off. Add admins, and then require approvals again.")
			default:
				say("Nothing is changed yet. Unless an admin denies it, run this again within a day from %s.", from.Format(time.RFC3339))
			}
			return nil
		},
	}
	at.addFlags(cmd)
	return cmd
}
