// SPDX-License-Identifier: LGPL-3.0-or-later

package skewline;

@namespace(skewline);
@license(LGPL-3.0-or-later);
