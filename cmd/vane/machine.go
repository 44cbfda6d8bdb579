package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"vane.local/console/cmd/vane/internal/clients"
)

func thisMachine() clients.Machine {
	home, _ := os.UserHomeDir() // a hook works without it, and connect refuses
	return clients.Machine{Home: home, Getenv: os.Getenv, Windows: runtime.GOOS == "windows"}
}

// clientsFolder holds what connected clients need beside a home, or in place of one.
func clientsFolder() (string, error) {
	folder, err := dataFolder()
	return filepath.Join(folder, "vane-clients"), err
}

// isSameFile is false if either is missing.
func isSameFile(a, b string) bool {
	first, _ := os.Stat(a) //nolint:gosec // nothing is read
	second, _ := os.Stat(b)
	return os.SameFile(first, second)
}

// stablePath is a path of this program that will outlast an upgrade. A package manager keeps each version in a folder of
// its own, and links to it from the PATH.
func stablePath() (string, error) {
	running, err := os.Executable()
	if err != nil {
		return "", wrongCall("vane cannot find its own program: %w", err)
	}
	if strings.Contains(running, string(filepath.Separator)+"go-build") {
		return "", wrongCall(`"go run" deletes this program when it ends, so no client could run it`).
			hint("Install vane first, with: make install")
	}
	for _, name := range []string{os.Args[0], "vane"} {
		found, err := exec.LookPath(name)
		if err == nil {
			found, err = filepath.Abs(found)
		}
		if err == nil && isSameFile(found, running) {
			return found, nil
		}
	}
	return running, nil
}
