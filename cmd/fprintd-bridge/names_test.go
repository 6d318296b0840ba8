package main

import (
	"encoding/xml"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/godbus/dbus/v5"
	"github.com/godbus/dbus/v5/introspect"
)

func TestOtherPrintsBorrowANameAndKeepIt(t *testing.T) {
	r := newRig(t, setup{})
	r.plant(r.me, "Finger 1", "first")
	c := r.claimant("")
	c.verify("any", "any", "first", "verify-match")

	r.plant(r.me, index, "index")
	r.plant(r.me, index, "twin")
	c.lists("", "left-little-finger", index, "right-little-finger")
	c.verify("right-little-finger", "any", "first", "verify-no-match")
	c.verify("right-little-finger", "any", "twin", "verify-match")

	c.ok("DeleteEnrolledFinger", "left-little-finger")
	c.lists("", index, "right-little-finger")
	c.hasPrints(r.me, index, index)
}

func TestPrintsBeyondTenAreUnlistedButMatchAndAreDeleted(t *testing.T) {
	r := newRig(t, setup{config: "[sensor]\nmax_prints = 11"})
	for i := range 11 {
		r.plant(r.me, "same", fmt.Sprint(i))
	}
	c := r.claimant("")
	c.lists("", fingerNames...)
	c.verify("any", "any", "10", "verify-match")
	c.ok("Release")
	c.ok("DeleteEnrolledFingers", "")
	c.hasPrints(r.me)
	c.fails("ClaimDevice", "Release")
}

func TestPropertiesDescribeTheSensor(t *testing.T) {
	c := newRig(t, setup{}).client()
	status, err := c.stack.Status(c.ctx)
	c.must(err)
	want := fmt.Sprintf(`map[finger-needed:false finger-present:false name:%q num-enroll-stages:5 scan-type:"press"]`, status.SensorName)

	var all map[string]dbus.Variant
	c.must(c.object("/Device/0").Call("org.freedesktop.DBus.Properties.GetAll", 0, "net.reactivated.Fprint.Device").Store(&all))
	var objects map[dbus.ObjectPath]map[string]map[string]dbus.Variant
	c.must(c.object("").Call("org.freedesktop.DBus.ObjectManager.GetManagedObjects", 0).Store(&objects))
	for _, got := range []map[string]dbus.Variant{all, objects["/net/reactivated/Fprint/Device/0"]["net.reactivated.Fprint.Device"]} {
		if fmt.Sprint(got) != want {
			t.Errorf("the properties are %v, want %s", got, want)
		}
	}
	if err := c.object("/Device/0").SetProperty("net.reactivated.Fprint.Device.name", dbus.MakeVariant("x")); err == nil {
		t.Error("a property could be set")
	}
	if v, err := c.object("/Device/0").GetProperty("net.reactivated.Fprint.Device.color"); err == nil {
		t.Errorf("an unknown property is %v", v)
	}
}

func TestInterfacesAreThoseThatFprintdPublishes(t *testing.T) {
	c := newRig(t, setup{}).client()
	for name, path := range map[string]dbus.ObjectPath{"net.reactivated.Fprint.Manager": "/Manager", "net.reactivated.Fprint.Device": "/Device/0"} {
		text, err := os.Open(debianFile(t, "usr/share/dbus-1/interfaces/"+name+".xml"))
		c.must(err)
		defer text.Close()
		var theirs introspect.Node
		decoder := xml.NewDecoder(text)
		decoder.Strict = false // its comments use entities
		c.must(decoder.Decode(&theirs))
		ours, err := introspect.Call(c.object(path))
		c.must(err)
		if got, want := members(*ours, name), members(theirs, name); len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s has\n%s\nwant\n%s", name, strings.Join(got, "\n"), strings.Join(want, "\n"))
		}
	}
}

// members returns a line for each method, signal and property of the interface.
func members(node introspect.Node, name string) (lines []string) {
	add := func(line string, args []introspect.Arg) {
		for _, arg := range args {
			line += " " + arg.Direction + ":" + arg.Type
		}
		lines = append(lines, line)
	}
	for _, iface := range node.Interfaces {
		if iface.Name != name {
			continue
		}
		for _, m := range iface.Methods {
			add("method "+m.Name, m.Args)
		}
		for _, s := range iface.Signals {
			add("signal "+s.Name, s.Args)
		}
		for _, p := range iface.Properties {
			add("property "+p.Name+" "+p.Type+" "+p.Access, nil)
		}
	}
	slices.Sort(lines)
	return lines
}
