package main

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"vane.local/console/verify"
)

type build struct {
	Version string `json:"version"`
	// Commit is empty for a build made outside a git checkout.
	Commit   string `json:"commit,omitzero"`
	Modified bool   `json:"modified,omitzero"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

func thisBuild() build {
	b := build{Version: verify.Version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, setting := range info.Settings {
			switch setting.Key {
			case "vcs.revision":
				b.Commit = setting.Value
			case "vcs.modified":
				b.Modified = setting.Value == "true"
			}
		}
	}
	return b
}

func (b build) String() string {
	source := ""
	if b.Modified {
		source = fmt.Sprintf("%.7s with changes, ", b.Commit)
	} else if b.Commit != "" {
		source = fmt.Sprintf("%.7s, ", b.Commit)
	}
	return fmt.Sprintf("vane %s (%s%s, %s)", b.Version, source, b.Go, b.Platform)
}

func (a *app) versionCommand() *cobra.Command {
	return leaf("version", "Print the version", "vane version", func(context.Context, []string) error {
		return a.print(thisBuild(), func() { a.line("%s", thisBuild()) })
	})
}
