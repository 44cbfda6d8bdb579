package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const noticesName = "THIRD-PARTY-NOTICES.txt"

var noticeFile = regexp.MustCompile(`(?i)^(.*[-_.])?(licen[cs]e|copying|notice|patents)([-_.].*)?$`)

// goTool runs the go command for one platform.
func goTool(ctx context.Context, system, architecture string, args ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, "go", args...) //nolint:gosec // our own arguments
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture)
	command.Stderr = os.Stderr
	return command
}

// notices gathers the licence files of Go itself and of each module that is compiled in on a platform: those at its top,
// and those above each of its packages that is used. A module that has none is an error.
func notices(ctx context.Context, system, architecture string) ([]byte, error) {
	const format = "{{with .Module}}{{if not .Main}}{{.Path}} {{.Version}}\t{{.Dir}}\t{{$.Dir}}{{end}}{{end}}" +
		"{{if .Goroot}}Go\t{{.Root}}\t{{.Root}}{{end}}"
	listed, err := goTool(ctx, system, architecture, "list", "-deps", "-f", format, "./cmd/vane").Output()
	if err != nil {
		return nil, err
	}
	folders := map[string][]string{}
	for line := range strings.Lines(string(listed)) {
		fields := strings.Split(strings.TrimSpace(line), "\t")
		if len(fields) != 3 {
			continue
		}
		for folder := fields[2]; len(folder) >= len(fields[1]); folder = filepath.Dir(folder) {
			folders[fields[0]] = append(folders[fields[0]], folder)
		}
	}
	out := bytes.NewBufferString("vane is built with the following, each under its own terms.\n")
	for _, module := range slices.Sorted(maps.Keys(folders)) {
		slices.Sort(folders[module])
		if err := writeNotices(out, module, slices.Compact(folders[module])); err != nil {
			return nil, err
		}
	}
	return out.Bytes(), nil
}

// writeNotices takes the module's top folder first.
func writeNotices(out *bytes.Buffer, module string, folders []string) error {
	found := false
	for _, folder := range folders {
		entries, err := os.ReadDir(folder)
		if err != nil {
			return err
		}
		for _, entry := range entries {
			if entry.IsDir() || !noticeFile.MatchString(entry.Name()) || filepath.Ext(entry.Name()) == ".go" {
				continue
			}
			path := filepath.Join(folder, entry.Name())
			content, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			name := filepath.ToSlash(strings.TrimPrefix(path, folders[0]))
			fmt.Fprintf(out, "\n==== %s: %s\n\n%s\n", module, name[1:], bytes.TrimSpace(content))
			found = true
		}
	}
	if !found {
		return fmt.Errorf("%s has no licence file, so its notice cannot be given", module)
	}
	return nil
}
