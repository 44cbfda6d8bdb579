package main

import (
	"cmp"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"vane.local/console/verify/text"
)

// callFlags says whose calls are decided, where and how. A guard and a hook take them, and connect writes them.
type callFlags struct {
	agent, authority, secretFile string
	hold, keepArgs               durationFlag
	noNotify                     bool
}

func (f *callFlags) add(set *pflag.FlagSet, aboutAgent, defaultHold string) {
	set.StringVar(&f.agent, "agent", "", aboutAgent)
	set.StringVar(&f.authority, "authority", "", "the `URL` of a vane server to use instead of the local home")
	set.Var(&f.keepArgs, "keep-args", "how long to store a call's arguments;\nwith 0 they are not stored (default 7d)")
	set.Var(&f.hold, "hold", "how long a call waits for a person's approval, up to 10m\n(default "+defaultHold+")")
	set.BoolVar(&f.noNotify, "no-notify", false,
		"show no desktop notification when a call is waiting\nor a delegation is about to expire")
}

func (f *callFlags) addSecretFile(set *pflag.FlagSet) {
	set.StringVar(&f.secretFile, "secret-file", "", "read the agent's secret from this `file`, not VANE_CLIENT_SECRET")
}

func (f *callFlags) check() error {
	const maxHold, maxKeepArgs = 10 * time.Minute, 3650 * 24 * time.Hour
	switch hold, keepArgs := f.hold.or(0), f.keepArgs.or(0); {
	case hold < 0 || hold > maxHold:
		return wrongCall("--hold must be from 0 to 10m")
	case keepArgs < 0 || keepArgs > maxKeepArgs:
		return wrongCall("--keep-args must be from 0 to 3650d")
	case f.secretFile != "" && f.authority == "":
		return wrongCall("--secret-file goes with --authority")
	}
	return nil
}

// secret returns the agent's secret, for --authority.
func (f *callFlags) secret() (string, error) {
	secret := os.Getenv("VANE_CLIENT_SECRET")
	if f.secretFile != "" {
		content, err := os.ReadFile(f.secretFile)
		if err != nil {
			return "", wrongCall("the agent's secret cannot be read: %w", err).
				hint("Put it in VANE_CLIENT_SECRET, and run vane connect again.")
		}
		secret = string(content)
	}
	if secret = strings.TrimSpace(secret); secret == "" {
		return "", wrongCall("--authority needs the agent's secret in VANE_CLIENT_SECRET").hint(f.makeSecret())
	}
	return secret, nil
}

func (f *callFlags) makeSecret() string {
	return "Make one with: vane agent secret " + text.Clip(cmp.Or(f.agent, "AGENT"))
}

// entry is the flags of a hook or a guard, as a client's settings have them.
type entry struct {
	callFlags
	home, db, company string
	// unrecorded is set by --no-record and --read-only.
	unrecorded bool
}

// parseEntry reads the flags of a command of vane's, and passes over those that it does not need.
func parseEntry(command []string) (e entry) {
	set := pflag.NewFlagSet("", pflag.ContinueOnError)
	set.ParseErrorsAllowlist.UnknownFlags = true
	set.SetOutput(io.Discard)
	e.add(set, "", "")
	e.addSecretFile(set)
	set.StringVar(&e.home, "home", "", "")
	set.StringVar(&e.db, "db", "", "")
	set.StringVar(&e.company, "company", "", "")
	set.BoolVar(&e.unrecorded, "no-record", false, "")
	set.BoolVar(&e.unrecorded, "read-only", false, "")
	if set.Parse(command) != nil {
		return entry{}
	}
	return e
}

func (e entry) flags() (words []string) {
	seconds := func(f durationFlag) string {
		if f.value == nil {
			return ""
		}
		return strconv.FormatInt(int64(f.value.Seconds()), 10) + "s"
	}
	for _, flag := range [][2]string{
		{"--agent", e.agent},
		{"--company", e.company},
		{"--home", e.home},
		{"--db", e.db},
		{"--authority", e.authority},
		{"--secret-file", e.secretFile},
		{"--hold", seconds(e.hold)},
		{"--keep-args", seconds(e.keepArgs)},
	} {
		if flag[1] != "" {
			words = append(words, flag[:]...)
		}
	}
	if e.noNotify {
		words = append(words, "--no-notify")
	}
	return words
}
