package main

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"vane.local/console/ca"
	"vane.local/console/verify/text"
)

func (a *app) webhookCommand() *cobra.Command {
	list := listing[ca.Webhook]{
		member: "webhooks", columns: []string{"ID", "RECEIVER", "STATUS", "BEHIND", "DELIVERED", "LAST ERROR"},
		cells: webhookCells,
	}.command(a, "List the webhooks, and how far behind each is", "vane webhook list", whole((*ca.Company).Webhooks))

	test := leaf("test ID", "Post a test message to a webhook", "vane webhook test 3f9a1c0b77de",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			if err := company.TestWebhook(ctx, args[0]); err != nil {
				return err
			}
			return a.print(struct {
				ID        string `json:"id"`
				Delivered bool   `json:"delivered"`
			}{args[0], true}, func() { a.line("The receiver took the test message") })
		}))

	remove := leaf(
		"remove ID",
		"Remove a webhook, and drop the deliveries that are waiting for it",
		"vane webhook remove 3f9a1c0b77de",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			if err := company.RemoveWebhook(ctx, args[0]); err != nil {
				return err
			}
			return a.print(struct {
				ID      string `json:"id"`
				Removed bool   `json:"removed"`
			}{args[0], true}, func() { a.line("Removed webhook %s", args[0]) })
		}),
	)
	return group("webhook", "Post log records to a chat service or a program",
		a.webhookAddCommand(), list, test, a.webhookSkipCommand(), remove)
}

func (a *app) webhookSkipCommand() *cobra.Command {
	const about = "Skip a webhook's next record, for example if the receiver keeps refusing it"
	return leaf("skip ID", about, "vane webhook skip 3f9a1c0b77de",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			hooks, err := company.Webhooks(ctx)
			if err != nil {
				return err
			}
			var next int64
			if i := slices.IndexFunc(hooks, func(hook ca.Webhook) bool { return hook.ID == args[0] }); i >= 0 {
				next = hooks[i].NextRecord
			}
			if err := company.SkipWebhookRecord(ctx, args[0], next); err != nil {
				return err
			}
			return a.print(struct {
				ID      string `json:"id"`
				Skipped int64  `json:"skipped"`
			}{args[0], next}, func() { a.line("Webhook %s will not be sent record %d", args[0], next) })
		}))
}

func (a *app) webhookAddCommand() *cobra.Command {
	var events []string
	var format string
	command := leaf("add URL", `Add a webhook, and print its signing secret

The signing secret is shown only once.

"vane serve" posts each new record that matches --event. By default, it posts approval requests,
denials, changed tools and revocations.

After this command, vane shows only the scheme and host of the URL. To read the URL from standard
input, give - in its place.`,
		"vane webhook add https://hooks.example.com/T0/B0/x\nvane webhook add - --event 'approval.*' < url.txt",
		a.onCompany(func(ctx context.Context, company *ca.Company, args []string) error {
			url, err := a.readURL(ctx, args[0])
			if err != nil {
				return err
			}
			hook, err := company.AddWebhookWithFormat(ctx, url, events, format)
			if err != nil {
				return err
			}
			for _, event := range hook.Events {
				if event != "*" && !strings.HasPrefix(event, ca.ChangePrefix) {
					a.remark("%s is not one of the authority's own types, so only attestations will match it.", text.Quote(event))
				}
			}
			return a.printToken(hook, hook.Secret, "The signing secret of webhook %s is shown only this once:", hook.ID)
		}))
	command.Flags().StringSliceVar(&events, "event", nil, "a `type` of record to post, which may end in * (repeatable)")
	command.Flags().
		StringVar(&format, "format", "", "json, slack, discord or teams (default from the URL's host, or else json)")
	_ = command.RegisterFlagCompletionFunc("format", a.completing(words(ca.WebhookFormats()...))) // just made
	command.PreRunE = func(command *cobra.Command, _ []string) error {
		if command.Flags().Changed("event") && len(events) == 0 {
			return wrongCall("--event is empty").hint("Give it a value, or leave it out.")
		}
		return nil
	}
	return command
}

// readURL takes "-" for standard input, which keeps a URL out of the shell's history.
func (a *app) readURL(ctx context.Context, given string) (string, error) {
	if given != "-" {
		return given, nil
	}
	data, err := withFile(ctx, a, given, readText)
	return strings.TrimSpace(string(data)), err
}

func webhookCells(hook ca.Webhook) []string {
	status := "ok"
	behind := "-"
	if backlog := hook.Backlog(); backlog != "" {
		status = "behind"
		behind = backlog
	}
	if !hook.BehindSince.IsZero() {
		behind += ", from " + ago(hook.BehindSince)
	}
	if hook.Failures > 0 {
		status = "failing"
	}
	lastError := "-"
	if hook.LastError != "" {
		lastError = ago(hook.LastErrorAt) + ": " + hook.LastError
	}
	return []string{hook.ID, hook.Origin, status, behind, ago(hook.DeliveredAt), lastError}
}
