package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"vane.local/console/verify/text"
)

// durationFlag reads "1h" or "3600". Its value is nil until it is set.
type durationFlag struct{ value *time.Duration }

func (f *durationFlag) Set(s string) error {
	d, err := text.ParseDuration(s)
	f.value = &d
	return err
}

func (f *durationFlag) String() string {
	if f.value == nil {
		return ""
	}
	return f.value.String()
}

func (*durationFlag) Type() string { return "duration" }

func (f *durationFlag) or(fallback time.Duration) time.Duration {
	if f.value == nil {
		return fallback
	}
	return *f.value
}

// choiceFlag adds a flag that takes one of a few words, the first by default.
func choiceFlag(command *cobra.Command, value *string, name, about string, choices ...string) {
	last := len(choices) - 1
	command.Flags().StringVar(value, name, choices[0], about+strings.Join(choices[:last], ", ")+" or "+choices[last])
	complete := cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)
	_ = command.RegisterFlagCompletionFunc(name, complete) // the flag was just made
}

func reasonFlag(command *cobra.Command, reason *string) {
	command.Flags().StringVar(reason, "reason", "", "the reason, which is recorded in the log")
}

func filterFlag(command *cobra.Command, filter *string) {
	command.Flags().StringVar(filter, "filter", "", "list only the rows that contain these `words`")
}

func publicKeyFlag(command *cobra.Command, path *string) {
	command.Flags().StringVar(path, "public-key", "",
		"a `file` with its Ed25519 public key\n(default a new key, which vane stores encrypted)")
}

// checkPublicAddress is for a URL that clients are told, and to which paths are added. It may be empty.
func checkPublicAddress(flag, given string) error {
	if given == "" {
		return nil
	}
	if _, err := webAddress(flag, given); err != nil {
		return err
	}
	if strings.ContainsAny(given, `?# "`) {
		return wrongCall("%s must have no query, fragment, space or quote", flag)
	}
	return nil
}
