package main

import "github.com/spf13/cobra"

func tagCommand() *cobra.Command {
	return parent(&cobra.Command{
		Use: "tag", Short: "Look tags up, verify a tap, or move a named tag",
		Example: "  provisioner tag show 04:A2:0F:1A:2B:3C:80 --data vault",
	}, tagShow(), tagListCommand(), tagMove(), tagVerify())
}
