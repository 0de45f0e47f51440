package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"

	"github.com/spf13/cobra"

	"provisioner/internal/api/client"
	"provisioner/internal/api/schema"
	"provisioner/internal/delivery"
	"provisioner/internal/output/statstext"
	"provisioner/internal/output/verdicts"
	"provisioner/internal/safetext"
	"provisioner/internal/storage/safefile"
)

func deliveriesCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "deliveries", Short: "Show suppliers' deliveries, and their verdicts",
		Long:    "Every import leaves a delivery on record, also a dry run and one that was turned down.",
		Example: "  provisioner deliveries list --data vault",
	}, deliveriesList(), deliveriesShow())
}

func deliveriesList() *cobra.Command {
	var source, verdict string
	cmd := &cobra.Command{Use: "list", Short: "List the deliveries, the latest first", Example: "  provisioner deliveries list --data vault --verdict refuse"}
	cmd.Flags().StringVar(&source, "source", "", "only those of the source with this `name`")
	cmd.Flags().StringVar(&verdict, "verdict", "", "only those with this `verdict`: refuse, doubtful or no_fault_found")
	onlyExplicit(cmd, "source")
	format := formatFlag(cmd)
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, _ []string) error {
		query := url.Values{"source": {source}, "verdict": {verdict}}
		return printList(format.value, client.Pages[delivery.Summary](ctx, c, "/v1/deliveries", query), statstext.Deliveries)
	})
}

func deliveriesShow() *cobra.Command {
	var file string
	cmd := &cobra.Command{
		Use: "show ID", Short: "Show a delivery's findings, or fetch its signed report", Args: takes("one delivery's id", 1, 1),
		Example: `  provisioner deliveries show d17-k3x9qa2m --data vault
  provisioner deliveries show d17-k3x9qa2m --data vault --report acme.html
  minisign -V -p vault/signer.pub -m acme.html`,
	}
	cmd.Flags().StringVar(&file, "report", "", "write the report to this `file`; one in HTML gets the vault's signature, as FILE.minisig")
	format := choiceFlag(cmd, "format", "the output's format", "text", "json")
	return new(target).command(cmd, func(ctx context.Context, c *client.Client, args []string) error {
		if err := checkReportPath(file); err != nil {
			return err
		}
		r, err := fetchDelivery(ctx, c, args[0])
		if err == nil && isHTML(file) {
			_, err = saveSigned(ctx, c, client.Get("/v1/deliveries/"+r.ID+"/report", nil), file)
		} else if err == nil && file != "" {
			err = saveReport(file, r)
		}
		if err != nil {
			return err
		} else if format.value == "json" {
			return printJSON(r)
		}
		_, err = fmt.Print(statstext.Delivery(r.Summary), "\n", verdicts.Counts(r), verdicts.Verdict(r))
		return err
	})
}

func fetchDelivery(ctx context.Context, c *client.Client, id string) (delivery.Report, error) {
	if id == "" || safetext.HoldsSecret(id) { // it becomes part of a URL, which a proxy may log
		return delivery.Report{}, errors.New("give a delivery's id, as `provisioner deliveries list` shows it")
	}
	return client.Call[delivery.Report](ctx, c, client.Get("/v1/deliveries/"+url.PathEscape(id), nil))
}

// saveSigned fetches a signed report, and writes it where minisign looks for it.
func saveSigned(ctx context.Context, c *client.Client, r client.Request, path string) (schema.SignedReport, error) {
	signed, err := client.Call[schema.SignedReport](ctx, c, r)
	if err != nil {
		return signed, err
	} else if err := safefile.Replace(path, []byte(signed.Report)); err != nil {
		return signed, err
	}
	return signed, safefile.Replace(path+".minisig", []byte(signed.Signature))
}
