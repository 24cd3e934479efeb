%global knot_version %(pkg-config --modversion knotd 2>/dev/null || echo 3.2)
%global knot_license %(echo %{knot_version} | awk -F. '{ print ($1 == 3 && $2 < 5 ? "GPL-3.0" : "GPL-2.0") "-or-later" }')
%global knot_next_series %(echo %{knot_version} | awk -F. '{ print $1 "." $2 + 1 }')
%global knot_module_dir %(pkg-config --variable=module_instdir knotd 2>/dev/null || echo %{_libdir}/knot)

Name:           xrrl
Version:        0.6.0
Release:        1%{?dist}
Summary:        Tool to watch, try out and convert DNS response rate limits
# The module and the command link libknot, whose licence changed with 3.5.
License:        MIT AND %{knot_license}
Source0:        %{name}-%{version}.tar.gz

BuildRequires:  gcc-c++ >= 11
BuildRequires:  meson >= 0.61
BuildRequires:  knot-devel >= 3.2
BuildRequires:  pkgconfig(CLI11)
BuildRequires:  pkgconfig(gnutls)
BuildRequires:  pkgconfig(hiredis)
BuildRequires:  pkgconfig(libarchive)
BuildRequires:  pkgconfig(liburcu) >= 0.12
BuildRequires:  pkgconfig(liburcu-bp)
BuildRequires:  pkgconfig(nlohmann_json)
BuildRequires:  pkgconfig(zlib)

%description
Shows who is being limited by the xrrl module for Knot DNS, replays packet
captures against proposed limits, and converts other servers' limits.

%package -n knot-module-xrrl
Summary:        Response rate limiting module for Knot DNS
# A module fits only the series of Knot that it was built for, and may use a function that an
# earlier release of that series lacks.
Requires:       knot >= %{knot_version}
Conflicts:      knot >= %{knot_next_series}

%description -n knot-module-xrrl
Keeps an authoritative name server from being used as an amplifier.
Turn it on with "global-module: mod-xrrl" in knot.conf.

%package libs
Summary:        DNS response rate limiting library
License:        MIT

%description libs
The limiter for any DNS server, with a Lua module for dnsdist.

%package devel
Summary:        Development files for the xrrl library
License:        MIT
Requires:       %{name}-libs%{?_isa} = %{version}-%{release}

%description devel
The C header and the pkg-config file.

%prep
%setup -q

%build
%{?set_build_flags}
meson setup build --prefix=%{_prefix} --libdir=%{_libdir} -Dmodule=enabled -Dtool=enabled \
    -Dfleet=enabled -Dtests=disabled -Dbenchmarks=disabled -Dinstall_rrl=disabled
ninja -C build %{?_smp_mflags}

%install
DESTDIR=%{buildroot} meson install -C build --no-rebuild
rm %{buildroot}%{_libdir}/libxrrl.a

%files
%license LICENSE
%doc README.rst CHANGELOG.rst doc
%{_bindir}/xrrl
%{_mandir}/man1/xrrl.1*
%{_datadir}/bash-completion/completions/xrrl

%files -n knot-module-xrrl
%license LICENSE
%{knot_module_dir}/xrrl.so

%files libs
%license LICENSE
%{_libdir}/libxrrl.so.*
%{_libdir}/libxrrl-fleet-%{version}.so
%{_datadir}/lua/5.1/xrrl.lua

%files devel
%{_includedir}/xrrl
%{_libdir}/libxrrl.so
%{_libdir}/pkgconfig/xrrl.pc
