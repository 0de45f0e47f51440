package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"provisioner/internal/output/table"
	"provisioner/internal/safetext"
	"provisioner/perm"
	"provisioner/vetting"
)

func policyCommand() *cobra.Command {
	var policy policyFlags
	cmd := &cobra.Command{
		Use:   "policy [default|strict|aes|cycle-only|FILE]",
		Short: "Explain a policy's rules and their effect",
		Example: `  provisioner policy strict
  provisioner policy --horizon 50000 --format json`,
		Args: takes("one policy", 0, 1),
	}
	policy.addFlags(cmd)
	policy.addBits()
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		if len(args) > 0 {
			policy.name = args[0]
		}
		p, err := policy.policy()
		if err != nil {
			return err
		}
		e := p.Expected()
		if format.value == "text" {
			return printLine(explain(p, e))
		}
		return printJSON(struct {
			Rules           vetting.Policy             `json:"rules"`
			Rejected        float64                    `json:"expected_rejection_rate"`
			Reasons         map[vetting.Reason]float64 `json:"reasons"`
			EntropyBits     float64                    `json:"entropy_bits"`
			Authentications int                        `json:"certified_authentications"`
		}{p, e.Rejected, e.Reasons, e.EntropyBits, p.CertifiedAuthentications()})
	}
	return cmd
}

func explain(p vetting.Policy, e vetting.Expectation) string {
	t := table.New("reason", "rejects a key", "share of random keys")
	rule := func(on bool, r vetting.Reason, text, share string) {
		if on {
			t.Add(table.Text(string(r)), table.Text(text), table.Text(share))
		}
	}
	cycles := "next to none (estimated)"
	if p.Bits != perm.Bits128 {
		cycles = "many at this width"
	}
	exact := func(share float64) string { return fmt.Sprintf("%.7f %%", 100*share) }
	rule(p.MaxCount > 0, vetting.FrequentSymbol, fmt.Sprintf("with a symbol more than %d times", p.MaxCount), exact(e.Reasons[vetting.FrequentSymbol]))
	rule(p.MinDistinct > 0, vetting.FewSymbols, fmt.Sprintf("with fewer than %d different symbols", p.MinDistinct), exact(e.Reasons[vetting.FewSymbols]))
	rule(p.MinStateBits > 0, vetting.SmallStateSpace, fmt.Sprintf("with state bits below %g", p.MinStateBits), exact(e.Reasons[vetting.SmallStateSpace]))
	rule(!p.ForAES, vetting.ShortCycle, "with a repeat within "+safetext.Plural(p.Horizon, "step"), cycles)
	rule(p.KnownKey, vetting.KnownKey, "that is published or blocklisted, or nearly so", "under 1 in 10^27")
	if p.ForAES {
		rule(p.Pattern, vetting.Pattern, "with a long progression or echo", "under 3 in 10^10")
		rule(p.Text, vetting.Text, "that reads like a password", "under 3 in 10^10")
	} else {
		rule(p.Pattern, vetting.Pattern, "with a progression or an echo", "under 4 in 10^7")
		rule(p.Text, vetting.Text, "that is readable text", "1.4 in 10^7")
	}
	rule(p.Duplicate, vetting.Duplicate, "that occurs twice", "under 1 in 10^30")
	rule(p.Related, vetting.Related, "that is near to, or follows from, another", "under 1 in 10^11")
	rule(p.Predictable, vetting.Predictable, "whose column comes from a generator or a rule", "under 1 file in 10^9")
	rule(p.Derived, vetting.Derived, "that follows from a public field of its row", "under 1 file in 10^9")

	var b strings.Builder
	fmt.Fprintf(&b, "Policy %s, for %d-bit keys\n\n%s\n", p.Name, p.Bits, t)
	if p.ForAES {
		b.WriteString("It is for AES chips. It has no cycle test, so it certifies no authentications of the paper's protocol.\n")
		if e.Rejected == 0 {
			b.WriteString("It has no bias rule for single keys. Biased symbols still count against a delivery as a whole.")
			return b.String()
		}
	}
	fmt.Fprintf(&b, "The bias rules together reject exactly %s of random keys.\n", exact(e.Rejected))
	fmt.Fprintf(&b, "The keys that pass them keep %.2f bits of entropy.\n", e.EntropyBits)
	if p.ForAES {
		return strings.TrimSpace(b.String())
	}
	fmt.Fprintf(&b, "Proved for each accepted key: k(0) to k(%d) are all different, which certifies %s.\n",
		p.Horizon, safetext.Plural(p.CertifiedAuthentications(), "mutual authentication"))
	b.WriteString("No policy makes the paper's protocol safe against an eavesdropper.")
	return b.String()
}
