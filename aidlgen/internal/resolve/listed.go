package resolve

import (
	"strings"

	"github.com/gobinder/gobinder/aidlgen/internal/diag"
	"github.com/gobinder/gobinder/aidlgen/internal/syntax"
	"github.com/gobinder/gobinder/internal/schema"
)

// sdkParcelables are the parcelables of Android's SDK that apps use with no file of their own.
var sdkParcelables = map[string]string{
	"android.accounts":          "Account AuthenticatorDescription",
	"android.app":               "Notification NotificationChannel PendingIntent RemoteAction",
	"android.bluetooth":         "BluetoothDevice",
	"android.content":           "AttributionSource ClipData ClipDescription ComponentName ContentValues Intent IntentFilter IntentSender SyncResult",
	"android.content.pm":        "ActivityInfo ApplicationInfo PackageInfo ProviderInfo ResolveInfo ServiceInfo Signature",
	"android.content.res":       "AssetFileDescriptor Configuration",
	"android.database":          "CursorWindow",
	"android.graphics":          "Bitmap Point PointF Rect RectF Region",
	"android.graphics.drawable": "Icon",
	"android.hardware":          "HardwareBuffer",
	"android.location":          "Address Location",
	"android.net":               "Network NetworkInfo Uri",
	"android.os":                "Bundle Message Messenger ParcelUuid PersistableBundle ResultReceiver SharedMemory UserHandle WorkSource",
	"android.view":              "InputEvent KeyEvent MotionEvent Surface",
	"android.widget":            "RemoteViews",
}

// loadListed declares the types that need no file: the SDK's, and over them the preprocessed ones.
func (r *resolver) loadListed() error {
	for pkg, names := range sdkParcelables {
		for name := range strings.FieldsSeq(names) {
			r.list(schema.Parcelable, pkg+"."+name, nil).fromSDK = true
		}
	}
	for _, path := range r.Preprocessed {
		source, err := r.read(path)
		if err != nil {
			return err
		}
		var errs diag.List
		parsed := syntax.Parse(source, &errs)
		if err := errs.Err(); err != nil && strings.TrimSpace(source.Text) != "" {
			return err
		}
		for _, d := range parsed.Decls {
			if d.Bodyless {
				r.list(d.Kind, qualify(parsed.Package.Text, d.Name.Text), d.Params)
			} else {
				r.declareListed(d)
			}
		}
	}
	return nil
}

func (r *resolver) list(kind schema.Kind, name string, params []syntax.Name) *symbol {
	s := &symbol{Decl: &schema.Decl{Kind: kind, Name: name, Bodyless: true, Params: texts(params)}}
	r.listed[name] = s
	if kind == schema.Parcelable {
		r.listed[lastPart(name)] = s
	}
	return s
}

// declareListed takes a declaration with a body, as Android's "aidl --preprocess" writes for enums and for
// interfaces with constants. Methods and fields are left out there, so it cannot stand in for the source.
func (r *resolver) declareListed(d *syntax.Decl) {
	if d.Kind == schema.Enum {
		f := &file{File: &syntax.File{Package: syntax.Name{Text: qualifier(d.Name.Text)}, Decls: []*syntax.Decl{d}}}
		d.Name.Text = lastPart(d.Name.Text)
		s := r.declare(f, nil, d)
		r.listed[s.Name], r.listedEnums = s, append(r.listedEnums, s.Decl)
		delete(r.types, s.Name)
		r.define(s)
		return
	}
	kind := d.Kind
	if kind == schema.Union {
		kind = schema.Parcelable
	}
	r.list(kind, d.Name.Text, d.Params)
	for _, nested := range d.Nested {
		nested.Name.Text = d.Name.Text + "." + nested.Name.Text
		r.declareListed(nested)
	}
}

func texts(names []syntax.Name) []string {
	var list []string
	for _, name := range names {
		list = append(list, name.Text)
	}
	return list
}
